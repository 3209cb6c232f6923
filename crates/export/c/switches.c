/* ---- Controls that take only some values, and how long a switch has been held ---- */

enum { SMOOTH, FLAT, STEPPED, SWITCH };
#define IS_DISCRETE(j) (EFFECT[j] >= STEPPED)

/* The place among a control's values of the one that is nearest to a number, or of the lower of two. */
static int nearest_place(int j, real number) {
    int place = FIRST_VALUE[j];
    while (place + 1 < FIRST_VALUE[j + 1] && R(0.5) * (VALUES[place] + VALUES[place + 1]) < number) place++;
    return place - FIRST_VALUE[j];
}

static real nearest(int j, real number) { return VALUES[FIRST_VALUE[j] + nearest_place(j, number)]; }

/* The plant has had these controls for so many steps. */
static void follow_switches(name_dwell *dwell, const real *controls, real steps) {
    for (int j = 0; j < M; j++) {
        if (EFFECT[j] != SWITCH) continue;
        real value = nearest(j, controls[j]), left = (value == dwell->values[j] ? dwell->left[j] : DWELL[j]) - steps;
        /* Uneven times must not cost a whole step more. */
        dwell->values[j] = value, dwell->left[j] = left < R(0.25) ? 0 : left;
    }
}

/* Gives each switch the nearest of its values, or the one that it must keep. */
static void enforce_switches(const name_dwell *dwell, real *controls) {
    for (int j = 0; j < M; j++) {
        if (EFFECT[j] == SWITCH) controls[j] = dwell->left[j] > 0 ? dwell->values[j] : nearest(j, controls[j]);
    }
}
