/* The FMI 2.0 Co-Simulation interface of the model in vcs.c. */
#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "guid.h" /* build.py writes it */
#include "vcs.h"

#ifdef _WIN32
#define API __declspec(dllexport)
#else
#define API __attribute__((visibility("default")))
#endif

enum { OK = 0, DISCARD = 2, ERROR = 3 };
enum { CO_SIMULATION = 1 };

typedef void (*Logger)(void *, const char *, int, const char *, const char *, ...);
typedef struct {
    Logger logger;
    void *allocate, *release, *step_finished, *environment;
} Callbacks;

typedef struct {
    Vcs plant;
    Callbacks callbacks;
    int initialised, stale;
    char name[];
} Instance;

static const struct {
    double start;
    enum { IS_INPUT, IS_PARAMETER, IS_RESULT } role;
} TABLE[] = {
#undef PARAMETER
#undef OUTPUT
#define INPUT(name, unit, start, description) {start, IS_INPUT},
#define PARAMETER(name, unit, start, description) {start, IS_PARAMETER},
#define OUTPUT(name, unit, start, description) {start, IS_RESULT},
#undef LOCAL
#define LOCAL OUTPUT
#include "variables.def"
};
static const size_t COUNT = sizeof TABLE / sizeof *TABLE;

static double *values(Instance *c) { return (double *)&c->plant.v; }

static int fail(Instance *c, const char *message) {
    if (c->callbacks.logger)
        c->callbacks.logger(c->callbacks.environment, c->name, ERROR, "logStatusError", message);
    return ERROR;
}

static int advance(Instance *c, double seconds) {
    const Variables *v = &c->plant.v;
    if (!(v->T_amb >= 250 && v->T_amb <= 325)) return fail(c, "T_amb must be 250 to 325 K");
    if (!(v->rh >= 0 && v->rh <= 1.1)) return fail(c, "rh must be a fraction, 0 to 1");
    if (c->stale) vcs_settle(&c->plant);
    c->stale = 0;
    vcs_advance(&c->plant, seconds);
    return isfinite(v->power + v->T_dis) ? OK : fail(c, "the state is no longer finite");
}

API const char *fmi2GetTypesPlatform(void) { return "default"; }
API const char *fmi2GetVersion(void) { return "2.0"; }

API int fmi2Reset(Instance *c) {
    for (size_t i = 0; i < COUNT; i++) values(c)[i] = TABLE[i].start;
    c->initialised = 0;
    c->stale = 1;
    return OK;
}

API void *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                          const Callbacks *callbacks, int visible, int logging) {
    if (!name) name = "vcs";
    Instance *c = calloc(1, sizeof *c + strlen(name) + 1);
    if (!c) return NULL;
    strcpy(c->name, name);
    if (callbacks) c->callbacks = *callbacks;
    const char *fault = NULL;
    if (type != CO_SIMULATION) fault = "this FMU is for Co-Simulation only";
    if (!guid || strcmp(guid, GUID)) fault = "the GUID is not this binary's, which is " GUID;
    if (fault) {
        fail(c, fault);
        free(c);
        return NULL;
    }
    fmi2Reset(c);
    return c;
}

API void fmi2FreeInstance(Instance *c) { free(c); }

API int fmi2ExitInitializationMode(Instance *c) {
    c->initialised = 1;
    return advance(c, 0);
}

API int fmi2GetReal(Instance *c, const unsigned *references, size_t n, double *out) {
    if (c->stale && advance(c, 0) != OK) return ERROR;
    for (size_t i = 0; i < n; i++) {
        if (references[i] >= COUNT) return fail(c, "unknown value reference");
        out[i] = values(c)[references[i]];
    }
    return OK;
}

API int fmi2SetReal(Instance *c, const unsigned *references, size_t n, const double *in) {
    const unsigned last_settable = c->initialised ? IS_INPUT : IS_PARAMETER;
    for (size_t i = 0; i < n; i++) {
        if (references[i] >= COUNT || TABLE[references[i]].role > last_settable)
            return fail(c, "only inputs can be set, and parameters before initialisation");
        values(c)[references[i]] = in[i];
    }
    c->stale = !c->initialised;
    return OK;
}

API int fmi2DoStep(Instance *c, double time, double seconds, int no_rollback) {
    if (!(seconds >= 0 && isfinite(seconds))) return fail(c, "a step must be finite, and not negative");
    return advance(c, seconds);
}

/* A state is an instance without its name. */
API int fmi2GetFMUstate(Instance *c, Instance **state) {
    if (!*state && !(*state = malloc(sizeof *c))) return fail(c, "no memory for the state");
    **state = *c;
    return OK;
}

API int fmi2SetFMUstate(Instance *c, const Instance *state) {
    c->plant = state->plant, c->initialised = state->initialised, c->stale = state->stale;
    return OK;
}

API int fmi2FreeFMUstate(Instance *c, Instance **state) {
    free(*state);
    *state = NULL;
    return OK;
}

/* The standard wants every function exported, used or not. */
#define ANSWER(status, function, ...) API int function(Instance *c, ##__VA_ARGS__) { return status; }
#define NO_SUCH_VARIABLES(function) \
    ANSWER(n ? ERROR : OK, function, const unsigned *references, size_t n, void *data)

ANSWER(OK, fmi2SetDebugLogging, int on, size_t n, const char **categories)
ANSWER(OK, fmi2SetupExperiment, int a, double tolerance, double start, int b, double stop)
ANSWER(OK, fmi2EnterInitializationMode)
ANSWER(OK, fmi2Terminate)
NO_SUCH_VARIABLES(fmi2GetInteger) NO_SUCH_VARIABLES(fmi2SetInteger)
NO_SUCH_VARIABLES(fmi2GetBoolean) NO_SUCH_VARIABLES(fmi2SetBoolean)
NO_SUCH_VARIABLES(fmi2GetString) NO_SUCH_VARIABLES(fmi2SetString)
ANSWER(ERROR, fmi2SerializedFMUstateSize) ANSWER(ERROR, fmi2SerializeFMUstate)
ANSWER(ERROR, fmi2DeSerializeFMUstate) ANSWER(ERROR, fmi2GetDirectionalDerivative)
ANSWER(ERROR, fmi2SetRealInputDerivatives) ANSWER(ERROR, fmi2GetRealOutputDerivatives)
ANSWER(ERROR, fmi2CancelStep)
ANSWER(DISCARD, fmi2GetStatus) ANSWER(DISCARD, fmi2GetRealStatus)
ANSWER(DISCARD, fmi2GetIntegerStatus) ANSWER(DISCARD, fmi2GetBooleanStatus)
ANSWER(DISCARD, fmi2GetStringStatus)
