/* Takes many steps of a Co-Simulation FMU in one call. burst.py has the same structure. */
#include <stdbool.h>
#include <stddef.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

enum { WARNING = 1 };
enum { SET, STEP, GET };

typedef int Access2(void *, const unsigned *, size_t, double *);
typedef int Access3(void *, const unsigned *, size_t, double *, size_t);
typedef int Step2(void *, double, double, int);
typedef int Step3(void *, double, double, bool, bool *, bool *, bool *, double *);

typedef struct {
    void *instance, *calls[3];
    const unsigned *set_references, *get_references;
    size_t version, keeps_no_state, sets, gets;
    double *time, *seconds, *reached;
    bool *flags;
    double *samples;
    /* For each burst. A step begins at origin + (index + done) * seconds. */
    double *inputs;
    const bool *moved;
    volatile double *mark;
    double origin, index, number, slack;
    /* The steps that are done, and the call that ended the burst early. */
    size_t done, call, status;
} Burst;

static bool access(Burst *b, int call, const unsigned *references, size_t n, double *values) {
    b->call = call;
    b->status = b->version == 3 ? ((Access3 *)b->calls[call])(b->instance, references, n, values, n)
                                : ((Access2 *)b->calls[call])(b->instance, references, n, values);
    return b->status <= WARNING;
}

static bool step(Burst *b) {
    double time = *b->time = b->origin + (b->index + b->done) * *b->seconds, h = *b->seconds;
    b->call = STEP;
    if (b->version < 3) {
        b->status = ((Step2 *)b->calls[STEP])(b->instance, time, h, (int)b->keeps_no_state);
        return b->status <= WARNING;
    }
    bool event = false;
    b->status = ((Step3 *)b->calls[STEP])(b->instance, time, h, b->keeps_no_state, &event,
                                          b->flags, b->flags + 1, b->reached);
    double off = *b->reached - time - h;
    bool on_time = !(off > b->slack || -off > b->slack);
    return b->status <= WARNING && !b->flags[0] && !b->flags[1] && on_time;
}

EXPORT void take_steps(Burst *b, size_t count) {
    for (b->done = 0; b->done < count; b->done++) {
        *b->mark = b->number + b->done;
        if (b->inputs && b->moved[b->done] &&
            !access(b, SET, b->set_references, b->sets, b->inputs + b->done * b->sets))
            return;
        if (!step(b) || !access(b, GET, b->get_references, b->gets, b->samples + b->done * b->gets))
            return;
    }
}
