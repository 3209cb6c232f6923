/* ---- What the controller answers while it cannot see or cannot solve ---- */

/* Why a step has no control of its own. */
enum { HAS_CONTROL, BLIND, NO_STATE, NO_CONTROL };

static void begin_fallback(name *c) {
    c->fallback.is_active = 0, c->fallback.resting_steps = R(FALLBACK_RESTING_STEPS), c->fallback.blind_steps = 0;
}

/* To hold a control in the middle of a move would be to go on pushing. So where all are held, the model first brings them to rest. */
static int fallback_cause(name *c, int is_blind, int has_state) {
    c->fallback.blind_steps = is_blind || !has_state ? c->fallback.blind_steps + 1 : 0;
    int may_hold = c->fallback.is_active || c->fallback.resting_steps >= R(FALLBACK_RESTING_STEPS) || c->fallback.blind_steps > RUN_STEPS;
    return !has_state ? NO_STATE : is_blind && (NAMES_A_FALLBACK || may_hold) ? BLIND : HAS_CONTROL;
}

/* Takes the method's controls as the answer. */
static void pass(name *c, const real *controls) {
    int rests = NAME_OUTPUTS > 0;
    for (int j = 0; j < M; j++) {
        real control = within(controls[j], LOWEST[j], HIGHEST[j]), least = R(FALLBACK_RESTING_MOVE) * USUAL_SCALE[j];
        rests = rests && MATH(fabs)(control - c->fallback.controls[j]) < least && control >= LOWEST[j] + least && control < HIGHEST[j] - least;
        c->fallback.controls[j] = control;
    }
    c->fallback.resting_steps = rests ? c->fallback.resting_steps + 1 : 0, c->fallback.is_active = 0;
}

/* Gives its own answer, and the status for that. */
static int fall_back(name *c, int cause) {
    int is_due = cause != NO_STATE || c->fallback.blind_steps > R(FALLBACK_MISSING_STATES);
    int of_values = is_due && NAMES_A_FALLBACK ? NAME_FALLBACK : 0;
    for (int j = 0; j < M; j++) {
        real held = c->fallback.is_active ? c->fallback.controls[j] : c->point[N + j];
        c->fallback.controls[j] = within(is_due && HAS_FALLBACK[j] ? FALLBACK_VALUE[j] : held, LOWEST[j], HIGHEST[j]);
    }
    c->fallback.is_active = 1;
    return cause == BLIND ? NAME_FALLBACK : (cause == NO_STATE ? NAME_BAD_READING : 0) | NAME_HELD | of_values;
}
