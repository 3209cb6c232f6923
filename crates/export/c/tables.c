/* ---- Forecasts and trajectories, which can be replaced in a run ---- */

#if NAME_TABLES
/* Gives whether that has changed the table. */
static int hold_table(name *c, int table, const double *x, const real *y, int count) {
    int is_new = c->tables.each[table].count != count || c->tables.each[table].origin != x[0];
    for (int i = 0; i < count; i++) {
        is_new |= c->tables.each[table].x[i] != R(x[i] - x[0]) || c->tables.each[table].y[i] != y[i];
        c->tables.each[table].x[i] = R(x[i] - x[0]), c->tables.each[table].y[i] = y[i];
    }
    c->tables.each[table].count = count, c->tables.each[table].origin = x[0];
    return is_new;
}

static void begin_tables(name *c) {
    for (int table = 0, first = 0; table < NAME_TABLES; first += FIRST_COUNT[table++]) {
        hold_table(c, table, FIRST_X + first, FIRST_Y + first, FIRST_COUNT[table]);
    }
}

/* The controller may have been copied since its last step. */
static const name_tables *lend_tables(name *c) {
#if NAME_OUTPUTS
    for (int index = 0; index < FILTERS; index++) c->filters[index].tables = &c->tables;
#endif
    return c->solver.tables = &c->tables;
}

int name_set_table(name *c, int table, const double *x, const real *y, int count) {
    if (table < 0 || table >= NAME_TABLES || count < 1 || count > NAME_MOST_POINTS || !are_finite(y, count)) return NAME_BAD_READING;
    for (int i = 0; i < count; i++) {
        if (!is_finite(R(x[i] - x[0])) || (i > 0 && !(R(x[i] - x[0]) > R(x[i - 1] - x[0])))) return NAME_BAD_READING;
    }
    if (!hold_table(c, table, x, y, count) || c->solver.is_renewed) return 0;
    /* The trajectory is of use only to the same solver, with the same horizon. */
    c->solver.is_renewed = 1;
    if (NAME_FIRST_HORIZON < NAME_HORIZON || FIRST_TERMINAL_COST != RENEWED_TERMINAL_COST) c->solver.has_trajectory = 0;
#if NAME_ITERATIONS
    for (int k = 0; k < (NAME_HORIZON + 1) * M; k++) c->solver.stages[k / M].side[k % M] = 0;
#endif
    return 0;
}
#else
#define begin_tables(c) (void)(c)
#define lend_tables(c) TABLES(c)
#endif
