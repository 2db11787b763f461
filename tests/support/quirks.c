/* A test FMU for FMI 1, 2 and 3 and both interfaces. Its GUID names the rule that it puts to the
 * test. It exports no more than it needs, and stores a value of any type in v[reference]. */
#include <dlfcn.h>
#include <math.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { U, Y, A, B, X = 20, HISTORY = 9999 };
typedef struct {
    double v[32], time, stop;
    int logging, failed, count;
    void *log;
    char name[64], quirk[64], text[512];
} Model;
#define V(i) m->v[i]
#define IS(name) !strcmp(m->quirk, name)
#define JOIN(a, b) a##b
#define NAME(a, b) JOIN(a, b)
#define F(name) NAME(PREFIX, name)

static int say(Model *m, int status, const char *text) {
    if (!m->logging) return status;
#if FMI == 3
    ((void (*)(void *, int, const char *, const char *))m->log)(0, status, "log", text);
#else
    ((void (*)(void *, const char *, int, const char *, const char *, ...))m->log)(0, m->name, status, "log", "%s", text);
#endif
    return status;
}

static Model *create(const char *name, const char *guid, void *log, int logging) {
    Model *m = calloc(1, sizeof *m);
    snprintf(m->name, 64, "%s", name), snprintf(m->quirk, 64, "%s", guid);
    m->log = log, m->logging = logging, V(U) = 1, V(X) = IS("tank") || IS("tank nan") || IS("tank z");
    return IS("licence") ? say(m, 3, "no licence"), NULL : m;
}

static void *fetch(void *m) { return say(m, 0, "fetched"), NULL; }

static void compute(Model *m) {
    pthread_t thread;
    if (IS("gain")) V(Y) = 5 * V(U);
    if (IS("copy")) V(Y) = V(A);
    if (IS("name")) V(Y) = strlen(m->name);
    if (IS("thread")) pthread_create(&thread, 0, fetch, m), pthread_join(thread, 0), V(Y) = 3;
#ifdef HELPER
    double helper(void);
    V(Y) = IS("by name") ? ((double (*)(void))dlsym(dlopen("libgfortran.so.2", RTLD_NOW), "helper"))() : helper();
#endif
}

static int initialise(Model *m) {
    if (IS("file")) {
        FILE *file = fopen(m->text, "r");
        if (!file || fscanf(file, "%lf", &V(Y)) != 1) return say(m, 3, "no such file");
        fclose(file);
    }
    return IS("warning") ? V(Y) = 3, 1 : 0;
}

int F(DoStep)(Model *m, double t, double h, int a, bool *b, bool *c, bool *early, double *reached) {
    if (m->failed || fabs(t - m->time) > 1e-9) return say(m, 3, "an illegal step");
    if (IS("log") && t > 3) return say(m, 3, FMI == 3 ? "#1# is high ##4" : "#r1# is high ##4");
    if (IS("chatter")) say(m, 0, "a step"), V(Y) += m->logging;
    if (IS("stop") && t + h > m->stop) return 3;
    if (IS("discard") && t < 23.6 - 1e-9 && t + h > 23.6 + 1e-9 && h > 0.3) {
        if (FMI < 3) V(Y) += (23.6 - t) * V(U), m->time = 23.6, m->failed = 1;
        return 2;
    }
    if (IS("discard") || IS("stop")) V(Y) += h * V(U);
    if (IS("loses time")) *reached = V(Y) += 0.4 * floor(h / 0.4 + 1e-9);
    if (IS("lags")) *reached = V(Y) = 0.4 * floor((t + h) / 0.4 + 1e-9);
    if (IS("early")) *early = t > 3, *reached = t + h / (1 + *early);
    return m->time = t + h, 0;
}

static double times[HISTORY], states[HISTORY];
static double past(Model *m, double t) {
    int i = m->count;
    if (t <= 0) return 0;
    times[i + 1] = m->time, states[i + 1] = V(X);
    while (times[i] > t) i--;
    return states[i] + (states[i + 1] - states[i]) * (t - times[i]) / (times[i + 1] - times[i]);
}

static int rate(Model *m, double *dx) {
    *dx = IS("delay") ? (V(U) - past(m, m->time - 5)) / 10 : IS("zero") ? 1 : 1e-3 - sqrt(V(X));
    if (IS("tank z") && V(X) < 0) *dx = 1e-3;
    return IS("never") || (IS("tank") && V(X) < 0) ? 2 : 0;
}

static int completed(Model *m) {
    if (m->time > times[m->count] && m->count < HISTORY - 2) times[++m->count] = m->time, states[m->count] = V(X);
    return 0;
}

static int update(Model *m) { return V(Y) = V(Y) ? V(Y) : V(X) > 0 ? 1 + m->time : 0, 0; }

#define ACCESS(Kind, type) \
    int F(Get##Kind)(Model *m, unsigned *r, size_t n, type *out) { \
        for (compute(m); n--;) out[n] = V(r[n]); \
        return 0; \
    } \
    int F(Set##Kind)(Model *m, unsigned *r, size_t n, type *in) { \
        while (n--) V(r[n]) = in[n]; \
        return 0; \
    }
int F(SetString)(Model *m, unsigned *r, size_t n, char **in, size_t count) {
    return snprintf(m->text, 512, "%s", in[FMI == 3 ? count - 1 : 0]), 0;
}
int F(SetDebugLogging)(Model *m, char on) { return m->logging = on, 0; }
int F(SetTime)(Model *m, double t) { return m->time = t, 0; }
int F(SetContinuousStates)(Model *m, double *x) { return V(X) = *x, 0; }
int F(GetContinuousStates)(Model *m, double *x) { return *x = V(X), 0; }
int F(GetEventIndicators)(Model *m, double *z) { return *z = IS("zero") ? V(X) : 1, IS("tank z") && V(X) < 0 ? 2 : 0; }
int F(CompletedIntegratorStep)(Model *m) { return completed(m); }
int F(GetDerivatives)(Model *m, double *dx) { return rate(m, dx); }

#if FMI == 1
typedef struct { void *log, *rest[3]; } Callbacks;
ACCESS(Real, double) ACCESS(Integer, int) ACCESS(Boolean, char)
void *F(InstantiateSlave)(char *n, char *g, char *a, char *b, double c, char d, char e, Callbacks k, char on) { return create(n, g, k.log, on); }
void *F(InstantiateModel)(char *n, char *g, Callbacks k, char on) { return create(n, g, k.log, on); }
int F(InitializeSlave)(Model *m, double t, char told, double stop) { return m->time = t, m->stop = stop, initialise(m); }
int F(EventUpdate)(Model *m, char a, char *converged) { return *converged = 1, update(m); }
int F(Initialize)(Model *m, char a, double b, char *converged) { return *converged = 1, initialise(m); }
int F(GetNominalContinuousStates)(Model *m, double *x) { return *x = 1, 0; }
#elif FMI == 2
ACCESS(Real, double) ACCESS(Integer, int) ACCESS(Boolean, int)
void *F(Instantiate)(char *n, int a, char *g, char *b, void **k, int c, int on) { return create(n, g, *k, on); }
int F(SetupExperiment)(Model *m, int a, double b, double t, int told, double stop) { return m->time = t, m->stop = stop, 0; }
int F(EnterInitializationMode)(Model *m) { return 0; }
int F(NewDiscreteStates)(Model *m) { return update(m); }
int F(GetRealStatus)(Model *m, int kind, double *t) { return *t = m->time, 0; }
int F(GetFMUstate)(Model *m, Model **state) { return *state = memcpy(malloc(sizeof *m), m, sizeof *m), 0; }
int F(SetFMUstate)(Model *m, Model *state) { return *m = *state, 0; }
int F(FreeFMUstate)(Model *m, Model **state) { return free(*state), 0; }
#else
ACCESS(Float64, double) ACCESS(Float32, float) ACCESS(Int8, int8_t) ACCESS(UInt8, uint8_t) ACCESS(Int64, int64_t) ACCESS(Boolean, bool)
void *F(InstantiateCoSimulation)(char *n, char *g, char *a, bool b, bool on, bool c, bool d, void *e, size_t f, void *h, void *log) { return create(n, g, log, on); }
void *F(InstantiateModelExchange)(char *n, char *g, char *a, bool b, bool on, void *c, void *log) { return create(n, g, log, on); }
int F(EnterInitializationMode)(Model *m, bool a, double b, double t, bool told, double stop) { return m->time = t, m->stop = stop, 0; }
int F(UpdateDiscreteStates)(Model *m) { return update(m); }
int F(GetContinuousStateDerivatives)(Model *m, double *dx) { return rate(m, dx); }
#endif
#if FMI > 1
int F(ExitInitializationMode)(Model *m) { return initialise(m); }
int F(EnterEventMode)(Model *m) { return 0; }
int F(EnterContinuousTimeMode)(Model *m) { return 0; }
int F(GetNominalsOfContinuousStates)(Model *m, double *x) { return *x = 1, 0; }
void F(FreeInstance)(Model *m) { free(m); }
#endif
