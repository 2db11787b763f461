/* R32 properties, as functions of saturation temperature and enthalpy. SI units. */
#include <math.h>

#include "r32_fits.h"

static double clamp(double x, double low, double high) {
    return x < low ? low : x > high ? high : x;
}

static double horner(const double *c, int terms, double x) {
    double y = 0;
    while (terms--) y = y * x + c[terms];
    return y;
}

typedef struct {
    double T, u; /* u is T scaled to the fits' range, -1 to 1 */
    double p, h_l, h_v, s_v, rho_l, rho_v, dh_l_dT;
} Saturation;

static Saturation saturation(double T) {
    const double half = (T_SAT_MAX - T_SAT_MIN) / 2;
    Saturation s = {.T = T, .u = clamp((T - T_SAT_MIN) / half - 1, -1, 1)};
    s.p = exp(horner(LOG_P, CURVE_TERMS, s.u));
    s.h_l = horner(H_LIQUID, CURVE_TERMS, s.u);
    s.h_v = horner(H_VAPOUR, CURVE_TERMS, s.u);
    s.s_v = horner(S_VAPOUR, CURVE_TERMS, s.u);
    s.rho_l = horner(RHO_LIQUID, CURVE_TERMS, s.u);
    s.rho_v = horner(RHO_VAPOUR, CURVE_TERMS, s.u);
    for (int i = CURVE_TERMS - 1; i > 0; i--) s.dh_l_dT = s.dh_l_dT * s.u + i * H_LIQUID[i] / half;
    return s;
}

/* x P(u, x); past the end of the fit, `limit`, it goes on in proportion to x. */
static double surface(const double *c, double u, double x, double limit) {
    double rows[SURFACE_TERMS];
    for (int i = 0; i < SURFACE_TERMS; i++)
        rows[i] = horner(c + i * SURFACE_TERMS, SURFACE_TERMS, x < limit ? x : limit);
    return x * horner(rows, SURFACE_TERMS, u);
}

static double of_enthalpy(const double *c, const Saturation *s, double h) {
    return surface(c, s->u, (h - s->h_v) / 1e5, 2.0);
}

/* Below h_v each of these describes the two-phase mixture. */

static double temperature(const Saturation *s, double h) {
    return h > s->h_v ? s->T + of_enthalpy(SUPERHEAT_OF_H, s, h) : s->T;
}

static double entropy(const Saturation *s, double h) {
    return s->s_v + (h > s->h_v ? of_enthalpy(S_OF_H, s, h) : (h - s->h_v) / s->T);
}

static double enthalpy(const Saturation *s, double entropy) {
    double ds = entropy - s->s_v;
    return s->h_v + (ds > 0 ? surface(H_OF_S, s->u, ds / 1e3, 0.55) : ds * s->T);
}

static double density(const Saturation *s, double h) {
    if (h > s->h_v) return s->rho_v / (1 + of_enthalpy(SWELL_OF_H, s, h));
    double quality = clamp((h - s->h_l) / (s->h_v - s->h_l), 0, 1);
    return 1 / (quality / s->rho_v + (1 - quality) / s->rho_l);
}
