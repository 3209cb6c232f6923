/* ---- What `previous` recalls ---- */

/* Before a run, a state has always been what it is, and a control has had its `start`. */
static void forget(real *point) {
    for (int i = OWN; i < N; i++) point[i] = ORIGIN[i] < N ? point[ORIGIN[i]] : FIRST_MEMORY[i];
}

/* Sets the memory of the controls as if they had always been those in the point. */
static void remember_always(real *point) {
    for (int i = OWN; i < N; i++) {
        if (ORIGIN[i] >= N) point[i] = point[ORIGIN[i]];
    }
}

/* Moves the memory of the controls on by a step, and perhaps that of the states. */
static void remember(real *point, int of_states) {
    for (int i = N - 1; i >= OWN; i--) {
        if (of_states || ORIGIN[i] >= N) point[i] = point[SOURCE[i]];
    }
}
