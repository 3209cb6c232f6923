#if NAME_IS_SINGLE
typedef float name_real;
#else
typedef double name_real;
#endif

/* What a step gives back: 0, or the sum of some of these. The controls are within their bounds in any case. */
enum {
@flags
};

/* How the optimisation of a step ended. A stalled one found no better step, and its control is the best before that. */
enum {
@outcomes
};

/* One of those; its iterations; and its trajectory's worst violation of a hard constraint, over the constraint's size. */
typedef struct {
    int outcome, iterations;
    name_real violation;
} name_solve;

/* C has no empty arrays. */
#define NAME_AT_LEAST_1(count) ((count) > 0 ? (count) : 1)

/* The tables that can be replaced. The places of each count from its origin. */
typedef struct {
#if NAME_TABLES
    struct { double origin; name_real x[NAME_MOST_POINTS], y[NAME_MOST_POINTS]; int count; } each[NAME_TABLES];
#else
    char none;
#endif
} name_tables;

/* After a new table, MPC takes SQP over the whole horizon. */
#define NAME_HAS_SQP (!NAME_ITERATIONS || NAME_TABLES)

/* Whether it looks ahead, with the solver or with a search. */
#define NAME_PLANS (NAME_HORIZON || NAME_WIDTH)

#if NAME_OUTPUTS
/* What one sensor's innovations have said. */
typedef struct {
    name_real means[2], recent, last_innovation, roughness, streak, outlier, reading, finest, swings, distrust, drifts;
    int repeats, misfits;
} name_vigilance;

/* An extended Kalman filter. Its point begins as the controller's does. */
typedef struct {
    name_real point[NAME_FILTER_POINT], covariance[NAME_ENTRIES][NAME_ENTRIES];
    name_vigilance monitors[NAME_OUTPUTS];
#if NAME_TABLES
    const name_tables *tables;
#endif
    /* For each sensor, the steps since its last reading, and its usual gap; and the share of a step that is still to be taken. */
    name_real silences[NAME_OUTPUTS][2], lag;
    /* For each sensor, how its last reading has fitted and has moved the estimate, and what the watchdog has found of it. */
    struct { name_real square, variance, pull, lasting_pull, unit, step; unsigned char is_taken, is_frozen; } fits[NAME_OUTPUTS];
    /* The estimate from when no repeated readings had held it back. */
    name_real answered[NAME_ENTRIES];
#if NAME_PLANS
    name_real back_offs[NAME_AT_LEAST_1(NAME_ROWS)];
#endif
#if NAME_DISTURBANCES
    name_real history[NAME_CONTROLS][NAME_PAST_CONTROLS], move_noise, named_offsets[NAME_OUTPUTS];
#endif
    unsigned char is_open[NAME_ENTRIES], has_moved, has_drifted, is_robust;
} name_filter;

/* Whether the controller still sees its plant. A sensor's silence counts from its last reading that was not set aside. */
typedef struct {
    struct { name_real reading, step, stairs, held_back, pulled, unit, count, silence[2]; unsigned char repeats; } sensors[NAME_OUTPUTS];
    name_real controls[NAME_CONTROLS];
    unsigned char has_seen, is_blind;
} name_watchdog;
#endif

#ifdef NAME_FEATURES
/* The value network at one state: its layers, V, and the first output of the head that gave V. */
typedef struct {
    name_real features[NAME_FEATURES], first[NAME_FIRST_LAYER], second[NAME_SECOND_LAYER], outputs[NAME_LAST_LAYER], value;
    int head;
} name_network;
#endif

#if NAME_HORIZON
/* The terminal cost at one state. */
#ifdef NAME_FEATURES
typedef name_network name_end;
#else
typedef struct {
    name_real gradient[NAME_WHOLE_STATE];
    int step;
} name_end;
#endif

/* A run of the plant: at each stage its state and control, and its inequalities, which are kept if below 0. */
typedef struct {
    name_real points[NAME_HORIZON + 1][NAME_VARIABLES], rows[NAME_HORIZON + 1][NAME_AT_LEAST_1(NAME_ROWS)], cost;
#if NAME_HAS_VALUE
    name_end end;
#endif
} name_path;

/* One stage of the QP. */
typedef struct {
    name_real expansion[NAME_AT_LEAST_1(NAME_EXPANSION)];
    name_real pivot_rows[NAME_CONTROLS][NAME_VARIABLES], inverse_pivots[NAME_CONTROLS];
    name_real reduced[NAME_VARIABLES], feedforward[NAME_CONTROLS], step[NAME_VARIABLES];
    name_real value[NAME_AT_LEAST_1(NAME_ROWS)], change[NAME_AT_LEAST_1(NAME_ROWS)];
    name_real multiplier[NAME_AT_LEAST_1(NAME_ROWS)];
    name_real weight[NAME_AT_LEAST_1(NAME_ROWS)], pull[NAME_AT_LEAST_1(NAME_ROWS)];
#if NAME_IS_CURVED || NAME_ITERATIONS
    name_real riccati[NAME_WHOLE_STATE][NAME_WHOLE_STATE];
#endif
#if NAME_IS_CURVED
    name_real costate[NAME_WHOLE_STATE];
#endif
#if NAME_HAS_SQP
    name_real barriers[NAME_AT_LEAST_1(NAME_ROWS)][10], iterate[NAME_VARIABLES];
#endif
#if NAME_ITERATIONS
    signed char side[NAME_CONTROLS];
#endif
} name_stage;
#endif

#if NAME_PLANS
typedef struct {
#if NAME_HORIZON
    name_path trajectories[2];
    name_stage stages[NAME_HORIZON + 1];
    name_real reference[NAME_PARAMETERS + 4 + NAME_DISTURBANCES], t, regularisation;
    name_real penalties[NAME_AT_LEAST_1(NAME_ROWS)];
    /* Scratch, which would take much of a small processor's stack. */
    name_real matrix[NAME_VARIABLES * NAME_VARIABLES], product[NAME_WHOLE_STATE * NAME_VARIABLES];
#if !NAME_IS_CURVED && !NAME_ITERATIONS
    name_real riccati[NAME_WHOLE_STATE][NAME_WHOLE_STATE];
#endif
#if NAME_HAS_VALUE
    name_real value_gradient[NAME_WHOLE_STATE], value_hessian[NAME_WHOLE_STATE][NAME_WHOLE_STATE];
#endif
#if NAME_SCOUTS && NAME_HAS_SQP
    name_real scouted[NAME_HORIZON + 1][NAME_VARIABLES];
#endif
#if NAME_WIDTH
    name_real searched[NAME_HORIZON][NAME_CONTROLS];
#endif
    int current, length, terminal;
#endif
    name_real back_offs[NAME_AT_LEAST_1(NAME_ROWS)];
    name_solve solve;
    int has_trajectory;
#if NAME_TABLES
    const name_tables *tables;
    int is_renewed;
#endif
} name_planner;
#endif

#if NAME_WIDTH
/* A run that a search keeps. Its slot has its state, and the steps for which each switch must still be kept. */
typedef struct {
    name_real violation, rank, cost, worst;
    unsigned long cell;
    short slot, parent, move, first_move;
} name_run;

/* The runs after some steps, the best first. */
typedef struct {
    name_run runs[NAME_WIDTH];
    name_real slots[NAME_WIDTH][NAME_VARIABLES];
    int count;
} name_front;

typedef struct {
    name_front fronts[2];
#if NAME_HORIZON
    /* The costates of the solver's trajectory; and for each step and each run after it, its parent and its move. */
    name_real costates[NAME_HORIZON + 1][NAME_WHOLE_STATE];
    short history[NAME_HORIZON][NAME_WIDTH][2];
#endif
} name_beam;

/* The value of each switch, and the steps for which it must still be kept. */
typedef struct {
    name_real values[NAME_CONTROLS], left[NAME_CONTROLS];
} name_dwell;
#endif

/* All that a controller remembers. Any pointer in it is set anew in each step, so it may be copied or stored as it is. */
typedef struct {
    /* To be read only: the state or its estimate, what `previous` recalls, the last controls, the parameters, and the
     * time of the last step. The next three entries are scratch, and any others are for name_disturbances. */
    name_real point[NAME_VARIABLES + NAME_PARAMETERS + 4 + NAME_DISTURBANCES + (NAME_DISTURBANCES > 0)];
    name_real wanted[NAME_AT_LEAST_1(NAME_PARAMETERS)];
    /* The time from which `steps` count; the latest step's; and that of the first of `late_steps` in a row. */
    double epoch, latest, late_since;
    unsigned long steps;
    unsigned char late_steps;
    unsigned char is_given[NAME_AT_LEAST_1(NAME_PARAMETERS)], has_begun, is_estimated, takes_over;
    /* The last answer; the steps in a row at rest, and blind; and whether that answer was the fallback's. */
    struct { name_real controls[NAME_CONTROLS], resting_steps, blind_steps; unsigned char is_active; } fallback;
#if NAME_OUTPUTS
    /* One that trusts the plant's file, perhaps a robust one, the evidence for that, and whether it is followed. */
    name_filter filters[1 + (NAME_DISTURBANCES > 0)];
    name_real evidence;
    unsigned char is_refuted, doubted_steps;
    name_watchdog watchdog;
#endif
#if NAME_PLANS
    name_planner solver;
#endif
#if NAME_WIDTH
    name_beam beam;
    name_dwell dwell;
#endif
#if NAME_TABLES
    name_tables tables;
#endif
} name;

#ifdef __cplusplus
extern "C" {
#endif

/* Begins a run at the time 0. Call it before anything else. */
void name_init(name *controller);

/* Writes the controls to hold for NAME_TAU, and gives the status. `values` are the outputs' readings, with NAN for a
 * missing one, or the states if the plant has no outputs. It takes bounded time. */
int name_step(name *controller, const name_real *values, name_real *controls);

/* The same from the states, whether or not the plant has outputs. An angle that keeps turning is best given wrapped, here
 * and as a reading, since a large number has few digits left for its last turn. */
int name_step_from_state(name *controller, const name_real *state, name_real *controls);

/* How the optimisation of the last step ended. A controller without MPC always gives NAME_SOLVE_NOT_RUN. */
name_solve name_last_solve(const name *controller);

#if NAME_DISTURBANCES
/* How the device differs from its file, in the order of NAME_DISTURBANCE_... All are 0 for as long as the readings fit the file. */
const name_real *name_disturbances(const name *controller);
#endif

/* Sets a parameter from the next step on. One that has been set is not estimated. Gives NAME_BAD_READING,
 * and changes nothing, if there is no such parameter or the value is not finite. */
int name_set_parameter(name *controller, int parameter, name_real value);

/* Sets the time of the next step, with the same answer. Otherwise it counts on by NAME_TAU. Going back to
 * 0 begins a new run, and the latest time again is the same instant. It is a double in either precision. */
int name_set_time(name *controller, double t);

#if NAME_TABLES
/* Gives one of NAME_TABLE_... other points, from the next step on. They are copied, and there may be up to NAME_MOST_POINTS. It gives
 * NAME_BAD_READING, and changes nothing, unless all are finite and x rises. From the first new table on, MPC takes SQP over
 * NAME_HORIZON steps, and a search is longer and wider, which is slower. */
int name_set_table(name *controller, int table, const double *x, const name_real *y, int count);
#endif

/* After a step, says that the plant got these controls instead, as under manual control. Before the first step of a run, says
 * that it has been getting them; that step then takes as long as forty of the estimator's. The answer is the same. */
int name_set_controls(name *controller, const name_real *controls);

#ifdef __cplusplus
}
#endif
