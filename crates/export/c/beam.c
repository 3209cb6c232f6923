/* ---- A beam search forward in time: try every move from every run that is kept, and keep the best few that differ ----
 *
 * Runs rank by their hard violations, and then by their cost so far plus an estimate of the cost to come. Of those that end in
 * the same cell, only the best is kept. */

typedef name_run run;
typedef name_front front;

/* The search's size, which changes with the first new table. */
#define WIDTH(p) (NAME_WIDTH - (IS_RENEWED(p) ? 0 : NAME_WIDTH - FIRST_WIDTH))
#define CELLS(p) (FIRST_CELLS + (IS_RENEWED(p) ? RENEWED_CELLS - FIRST_CELLS : 0))

/* What `search_step` gives. The worst violation is without any back-off. `search_end` has the final cost in the third place. */
enum { VIOLATED, STEP_COST, COST_AT_REST, WORST, NEXT };

/* What the runs share at the step k of a search. `later` is the reference after that step. */
typedef struct {
    const solver *p;
    const real *costate;
    real shared[NAME_AT_LEAST_1(SHARED)], later[REFERENCE], back_offs[ROOM], lows[N], per_unit[N];
    int k, is_last, terminal;
} layer;

static int is_before(const run *own, const run *other) {
    return own->violation < other->violation || (own->violation == other->violation && own->rank < other->rank);
}

/* Puts a run in its place, unless the front is full of better ones or has a better one in its cell. Gives its slot, or -1. */
static int admit(front *to, int width, run *own) {
    int place = 0;
    while (place < to->count && place < width - 1 && to->runs[place].cell != own->cell) place++;
    if (place < to->count && !is_before(own, &to->runs[place])) return -1;
    own->slot = place < to->count ? to->runs[place].slot : (short)place;
    if (place == to->count) to->count++;
    for (; place > 0 && is_before(own, &to->runs[place - 1]); place--) to->runs[place] = to->runs[place - 1];
    to->runs[place] = *own;
    return own->slot;
}

/* A move is a combination of the discrete controls, and a value for at most one of the others. Those depart from the trajectory. */
static INLINED void write_move(const solver *p, int k, int move, real *controls) {
#if ALL_DISCRETE
    (void)p, (void)k;
    UNROLLED for (int j = 0; j < M; j++) controls[j] = COMBINATION[move * M + j];
#else
    for (int j = 0; j < M; j++) controls[j] = IS_DISCRETE(j) ? COMBINATION[move % COMBINATIONS * M + j] : TRAJECTORY(p)->points[k][N + j];
    if (move >= COMBINATIONS) controls[VARIED[move / COMBINATIONS - 1]] = VARIATION[move / COMBINATIONS - 1];
#endif
}

static void lay_grid(layer *now, const front *from) {
    for (int i = 0; i < N; i++) {
        real low = from->slots[0][i], high = low;
        for (int slot = 1; slot < from->count; slot++) low = at_most(low, from->slots[slot][i]), high = at_least(high, from->slots[slot][i]);
        now->lows[i] = low, now->per_unit[i] = 1 / at_least((high - low) / CELLS(now->p), LEAST_CELL[i]);
    }
}

static unsigned long mix(unsigned long cell, unsigned long part) {
    unsigned long product = (cell ^ part) * 0x9E3779B1ul & 0xFFFFFFFFul;
    return (product << 13 | product >> 19) & 0xFFFFFFFFul;
}

/* The estimate of the cost to come after a step. At the end of a task, that step also gets the end's violations. */
static INLINED real to_come(const layer *now, real *results) {
    real sum = results[COST_AT_REST];
    if (TASK_STEPS > 0 && now->is_last && (now->terminal == END || now->terminal == FINAL_COST)) {
        real point[W] = {0}, last[NEXT];
        copy(point, results + NEXT, N);
        search_end(TABLES(now->p), point, now->later, now->back_offs, last);
        if (now->terminal != END) return last[COST_AT_REST];
        results[VIOLATED] += last[VIOLATED], results[WORST] = at_least(results[WORST], last[WORST]);
        return last[STEP_COST];
    }
#ifdef NAME_FEATURES
    if (!IS_RENEWED(now->p) && now->terminal != NOTHING) {
        network net;
        features(TABLES(now->p), results + NEXT, now->later, net.features);
        forward(&net);
        return VALUE_UNIT * net.value;
    }
#endif
    for (int i = 0; i < N && HAS_COSTATE; i++) sum += COSTATE_FACTOR * now->costate[i] * (results[NEXT + i] - now->lows[i]);
    return sum;
}

/* Tries each move from one run of a front, whose switches have these values, and offers the results to the next front. */
static void extend(const layer *now, const front *from, int parent, const real *held, front *to) {
    const run *before = &from->runs[parent];
    const real *left = from->slots[before->slot] + N;
    real point[W], results[NEXT + (int)N], kept[M] = {0};
    UNROLLED for (int i = 0; i < N; i++) point[i] = from->slots[before->slot][i];
    for (int move = 0; move < MOVES; move++) {
        int is_allowed = 1;
        run own;
        write_move(now->p, now->k, move, point + N);
        for (int j = 0; j < M && HAS_DWELL; j++) is_allowed &= DWELL[j] <= 1 || left[j] == 0 || point[N + j] == held[j];
        if (!is_allowed) continue;
        search_step(TABLES(now->p), point, now->shared, results);
        own.cost = before->cost + results[STEP_COST];
        own.rank = own.cost + to_come(now, results);
        own.violation = before->violation + results[VIOLATED];
        if (to->count == WIDTH(now->p) && !is_before(&own, &to->runs[to->count - 1])) continue;
        if (!is_finite(own.violation + own.rank) || !are_finite(results + NEXT, N)) continue;
        own.worst = at_least(before->worst, results[WORST]), own.cell = 1;
        own.parent = (short)parent, own.move = (short)move, own.first_move = now->k > 0 ? before->first_move : own.move;
        for (int i = 0; i < N && NAME_WIDTH > 1; i++) {
            own.cell = mix(own.cell, (unsigned long)within((results[NEXT + i] - now->lows[i]) * now->per_unit[i] + R(1e6), 0, R(2e6)));
        }
        for (int j = 0; j < M && HAS_DWELL; j++) {
            kept[j] = DWELL[j] <= 1 ? 0 : point[N + j] == held[j] ? at_least(left[j] - 1, 0) : DWELL[j] - 1;
            if (DWELL[j] > 1) own.cell = mix(own.cell, 256 * (unsigned long)kept[j] + (unsigned long)nearest_place(j, point[N + j]));
        }
        int slot = admit(to, WIDTH(now->p), &own);
        if (slot < 0) continue;
        UNROLLED for (int i = 0; i < N; i++) to->slots[slot][i] = results[NEXT + i];
        if (HAS_DWELL) copy(to->slots[slot] + N, kept, M);
    }
}

/* Gives the best run of so many steps from the state in a point, or 0 if none is finite. */
static const run *search(name *c, const real *point, const real *reference, int length, int terminal) {
    const run start = {0, 0, 0, 0, 0, 0, 0, 0, 0};
    front *from = c->beam.fronts, *to = from + 1;
    layer now;
    now.p = &c->solver, now.terminal = terminal;
    copy(now.later, reference, REFERENCE);
    from->runs[0] = start, from->count = 1;
    copy(from->slots[0], point, N);
    for (int j = 0; j < M && HAS_DWELL; j++) from->slots[0][N + j] = MATH(ceil)(c->dwell.left[j]);
    for (now.k = 0; now.k < length; now.k++) {
        front *done = from;
        for (int row = 0; row < ROWS && NAME_OUTPUTS; row++) now.back_offs[row] = back_off_at(now.p, now.k + 1, row);
        search_shared(TABLES(now.p), now.later, now.back_offs, now.shared);
        now.later[P] = reference[P] + (real)(now.k + 1) * TAU, now.is_last = now.k + 1 == length;
        for (int row = 0; row < ROWS && NAME_OUTPUTS && now.is_last; row++) now.back_offs[row] = back_off_at(now.p, length + 1, row);
#if NAME_HORIZON
        now.costate = c->beam.costates[now.k + 1];
#else
        now.costate = MEAN_COSTATE;
#endif
        lay_grid(&now, from);
        to->count = 0;
        for (int parent = 0; parent < from->count; parent++) {
            real held[M] = {0};
            if (HAS_DWELL && now.k == 0) copy(held, c->dwell.values, M);
            if (HAS_DWELL && now.k > 0) write_move(now.p, now.k - 1, from->runs[parent].move, held);
            extend(&now, from, parent, held, to);
        }
        if (to->count == 0) return 0;
#if !ALL_DISCRETE
        for (int place = 0; place < to->count; place++) {
            c->beam.history[now.k][place][0] = to->runs[place].parent, c->beam.history[now.k][place][1] = to->runs[place].move;
        }
#endif
        from = to, to = done;
    }
    return from->runs;
}
