#include "vcs.h"

#include "r32.h"

static const double
    CP_AIR = 1010,        /* J/(kg K) */
    CP_VAPOUR = 1200,     /* J/(kg K), for heat transfer only */
    H_WATER = 2.48e6,     /* J/kg, latent */
    P_AIR = 101325,       /* Pa */

    VENTILATION = 0.012,  /* kg/s of ambient air */
    MOISTURE_GAIN = 4e-5, /* kg/s */
    ROOM_AIR = 3,         /* kg */

    /* Air flow (kg/s), UA (W/K) and fan power (W) at 450 and 850 rpm; heat capacity (J/K) */
    AIR_INDOOR = 0.26, UA_INDOOR = 380, P_INDOOR = 100, C_EVAP = 600,
    AIR_OUTDOOR = 0.65, UA_OUTDOOR = 620, P_OUTDOOR = 140, C_COND = 1500,

    CHARGE = 0.5,         /* kg of liquid in both coils */
    FULL_EVAP = 0.05,     /* kg that wet the whole evaporator */
    UA_DRY = 20,          /* W/K of a wholly dry evaporator */
    CARRY_OVER = 0.2,     /* liquid share at the suction, per unit of overfill */
    SEAL_FILL = 0.95,     /* fill at which the condenser's outlet is just liquid */
    FLOODING = 0.35,      /* flooded share of the condenser, per unit of fill below that */
    BLOW_THROUGH = 0.3,   /* vapour share at the valve, per unit of fill above that */
    BLEND = 0.12,         /* fill over which one regime gives way to the next */

    VALVE_AREA = 5.2e-7,  /* m2, effective, at 350 counts */
    VALVE_SHUT = 100,     /* counts */

    DISPLACEMENT = 7e-6,  /* m3 */
    SPEED_MIN = 10, SPEED_MAX = 110, /* Hz */
    ETA_MOTOR = 0.92,
    ETA_BEST = 0.64,      /* isentropic, dry gas, at the design pressure ratio */
    WET_LOSS = 1.5,       /* its relative loss per unit of liquid share */
    C_SHELL = 180,        /* J/K */
    UA_SHELL = 1.5,       /* W/K, to ambient */
    SHELL_CONTACT = 0.4;  /* effectiveness, gas to shell */

static const double MAX_STEP = 0.5, SETTLING_RUN = 1500; /* s */

/* max(x, 0) with its corner rounded over `width`: a coil's parallel circuits dry out in turn. */
static double ramp(double x, double width) { return width * log1p(exp(x / width)); }

/* Humidity ratio of air, with the Magnus formula for the vapour pressure. */
static double humidity_ratio(double T, double rh) {
    double p = rh * 610.94 * exp(17.625 * (T - 273.15) / (T - 30.11));
    return 0.622 * p / (P_AIR - p);
}

typedef struct {
    double conductance; /* W/K, from the entering air to the refrigerant */
    double power;
} Coil;

static Coil coil(double speed_ratio, double air, double ua, double power) {
    double n = speed_ratio < 0.01 ? 0.01 : speed_ratio, stream = air * n * CP_AIR;
    return (Coil){stream * (1 - exp(-ua * pow(n, 0.6) / stream)), power * n * n * n};
}

/* What depends on the inputs alone. */
typedef struct {
    Coil indoor, outdoor;
    double valve, w_amb;
} Held;

static void derivatives(Variables *v, const Held *held, const double *x, double *dx) {
    const Saturation e = saturation(x[T_EVAP]), c = saturation(x[T_COND]);

    /* Room temperature loop: PI with back-calculation against wind-up. */
    double error = x[T_ROOM] - v->T_set, demand = v->k_p * error + x[INTEGRAL];
    v->speed = clamp(demand, SPEED_MIN, SPEED_MAX);
    dx[INTEGRAL] = (v->k_p * error + v->speed - demand) / v->t_i;

    /* Evaporator outlet: a dry end superheats, an overfull coil spills liquid. */
    v->fill = x[LIQUID] / FULL_EVAP;
    double dry = clamp(ramp(1 - v->fill, BLEND), 0, 1);
    double spill = clamp(CARRY_OVER * ramp(v->fill - 1, BLEND), 0, 0.5);
    double swept = DISPLACEMENT * v->speed;
    double warming = 1 - exp(-UA_DRY * dry / (swept * e.rho_v * CP_VAPOUR));
    double h_dry = CP_VAPOUR * (x[T_ROOM] - e.T) * warming;
    v->h_suction = e.h_v + h_dry - spill * (e.h_v - e.h_l);
    v->superheat = temperature(&e, v->h_suction) - e.T;

    /* Compressor. Its gas passes through the shell, which also takes the motor's loss. */
    double ratio = clamp(c.p / e.p, 1, 20), off_design = log(ratio / 2.2);
    v->m_comp = swept * density(&e, v->h_suction) * clamp(0.98 - 0.04 * (ratio - 1), 0.2, 1);
    v->eta_isentropic = ETA_BEST * (1 - WET_LOSS * spill) / (1 + 0.25 * off_design * off_design);
    v->eta_motor = ETA_MOTOR;
    double lift = fmax(enthalpy(&c, entropy(&e, v->h_suction)) - v->h_suction, 0);
    double work = lift / v->eta_isentropic;
    v->P_comp = v->m_comp * work / ETA_MOTOR;
    double T_gas = temperature(&c, v->h_suction + work);
    double h_to_shell = SHELL_CONTACT * CP_VAPOUR * (T_gas - x[T_SHELL]);
    double h_dis = v->h_suction + work - h_to_shell;
    v->T_dis = temperature(&c, h_dis);
    v->Q_shell = UA_SHELL * (x[T_SHELL] - v->T_amb);
    dx[T_SHELL] = (v->m_comp * h_to_shell + (1 - ETA_MOTOR) * v->P_comp - v->Q_shell) / C_SHELL;

    /* Condenser outlet: what the evaporator lacks backs up here and is subcooled;
     * what it holds in excess breaks the liquid seal, and vapour reaches the valve. */
    double flooded = FLOODING * ramp(SEAL_FILL - v->fill, BLEND);
    double vapour = clamp(BLOW_THROUGH * ramp(v->fill - SEAL_FILL, BLEND), 0, 1);
    double h_subcool = c.dh_l_dT * (c.T - v->T_amb) * (1 - exp(-8 * flooded));
    double h_valve = c.h_l + vapour * (c.h_v - c.h_l) - h_subcool;
    double rho_valve = density(&c, c.h_l + vapour * (c.h_v - c.h_l));
    v->m_valve = held->valve * sqrt(2 * rho_valve * ramp(fmin(c.p - e.p, 6e6), 1e4));
    dx[LIQUID] = v->m_valve - v->m_comp * clamp(v->fill / 0.02, 0, 1);

    /* Coils: each is one heat capacity at its saturation temperature. */
    double wetted = held->indoor.conductance * (1 - dry);
    double Q_sensible = wetted * (x[T_ROOM] - e.T) + v->m_comp * h_dry;
    v->m_water = wetted / CP_AIR * ramp(x[W_ROOM] - humidity_ratio(e.T, 1), 3e-4);
    v->Q_evap = Q_sensible + H_WATER * v->m_water;
    v->Q_cond = held->outdoor.conductance * (1 - flooded) * (c.T - v->T_amb) + v->m_valve * h_subcool;
    double in_condenser = CHARGE - x[LIQUID];
    dx[T_EVAP] = (v->Q_evap + v->m_valve * (h_valve - e.h_l) - v->m_comp * (v->h_suction - e.h_l))
                 / (C_EVAP + x[LIQUID] * e.dh_l_dT);
    dx[T_COND] = (v->m_comp * (h_dis - c.h_l) - v->m_valve * (h_valve - c.h_l) - v->Q_cond)
                 / (C_COND + in_condenser * c.dh_l_dT);

    /* Room. */
    double leak = (v->UA_room + VENTILATION * CP_AIR) * (v->T_amb - x[T_ROOM]);
    dx[T_ROOM] = (v->Q_gain + held->indoor.power + leak - Q_sensible) / v->C_room;
    dx[W_ROOM] = (MOISTURE_GAIN + VENTILATION * (held->w_amb - x[W_ROOM]) - v->m_water) / ROOM_AIR;

    v->P_indoor = held->indoor.power;
    v->P_outdoor = held->outdoor.power;
    v->power = v->P_comp + v->P_indoor + v->P_outdoor;
    v->p_evap = e.p;
    v->p_cond = c.p;
    v->T_evap = e.T;
    v->T_cond = c.T;
    v->T_shell = x[T_SHELL];
    v->T_room = x[T_ROOM];
    v->w_room = x[W_ROOM];
    v->E_stored = C_EVAP * e.T + C_COND * c.T + C_SHELL * x[T_SHELL] + x[LIQUID] * e.h_l
                  + in_condenser * c.h_l;
}

/* Heun's method. */
void vcs_advance(Vcs *plant, double seconds) {
    Variables *v = &plant->v;
    const Held held = {
        coil(v->indoor_fan / 450, AIR_INDOOR, UA_INDOOR, P_INDOOR),
        coil(v->outdoor_fan / 850, AIR_OUTDOOR, UA_OUTDOOR, P_OUTDOOR),
        VALVE_AREA * fmax(v->eev - VALVE_SHUT, 0) / (350 - VALVE_SHUT),
        humidity_ratio(v->T_amb, v->rh),
    };
    double *x = plant->x, first[STATES], guess[STATES], second[STATES];
    double steps = ceil(seconds / MAX_STEP), h = seconds / fmax(steps, 1);
    derivatives(v, &held, x, first);
    for (; steps > 0; steps--) {
        for (int i = 0; i < STATES; i++) guess[i] = x[i] + h * first[i];
        derivatives(v, &held, guess, second);
        for (int i = 0; i < STATES; i++) x[i] += h * (first[i] + second[i]) / 2;
        derivatives(v, &held, x, first);
    }
}

void vcs_settle(Vcs *plant) {
    double *x = plant->x, T_amb = plant->v.T_amb, T_set = plant->v.T_set;
    x[T_EVAP] = T_set - 14;
    x[T_COND] = fmax(T_amb + 10, T_set);
    x[LIQUID] = FULL_EVAP;
    x[T_SHELL] = T_amb + 25;
    x[T_ROOM] = T_set;
    x[W_ROOM] = 0.009;
    x[INTEGRAL] = 40;
    vcs_advance(plant, SETTLING_RUN);
}
