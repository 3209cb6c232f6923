enum { MOST_COLUMNS = 1024, LONGEST_CELL = 400 };
enum { FIRST_OUTPUT = NAME_STATES, FIRST_PARAMETER = FIRST_OUTPUT + NAME_OUTPUTS, TIME = FIRST_PARAMETER + NAME_PARAMETERS };
enum { SEEN = NAME_OUTPUTS ? NAME_OUTPUTS : NAME_STATES };

/* A large controller would not fit on the stack. */
static name controller;

/* Gives the controller the recorded steps, and compares its controls with those recorded. */
static int replay(void) {
    int steps = (int)(sizeof RECORDED / sizeof RECORDED[0]), count = 0;
    double sum = 0, worst = 0;
    name_real controls[NAME_CONTROLS];
    name_init(&controller);
    for (int i = 0; i < NAME_PARAMETERS; i++) {
        if (IS_TOLD[i]) name_set_parameter(&controller, i, TOLD[i]);
    }
    for (int step = 0; step < steps; step++) {
        name_step(&controller, RECORDED[step], controls);
        for (int j = 0; j < NAME_CONTROLS; j++, count++) {
            double apart = fabs((double)(controls[j] - RECORDED[step][SEEN + j])) / (double)CONTROL_SIZE[j];
            sum += apart, worst = apart > worst ? apart : worst;
        }
        name_set_controls(&controller, RECORDED[step] + SEEN);
    }
    int has_passed = sum / count <= 0.005;
    /* Small boards often print no floats. */
    printf("%s: over %d steps the controls differ by %ld millionths of their size in the mean, and by %ld at worst\n",
           has_passed ? "passed" : "FAILED", steps, (long)fmin(1e6 * sum / count, 2e9), (long)fmin(1e6 * worst, 2e9));
    return !has_passed;
}

static int refuse(long line, const char *cause, const char *what) {
    fprintf(stderr, "error: standard input, line %ld: %s `%s`\n", line, cause, what);
    return 2;
}

/* Reads a cell without its spaces and quotes. Gives what ends it: a comma, a line's end or EOF; or 0 if it is too long. */
static int read_cell(char *cell) {
    int length = 0, c;
    while ((c = getchar()) != ',' && c != '\n' && c != EOF && length < LONGEST_CELL - 1) {
        if (c != '\r' && c != '"' && (length > 0 || (c != ' ' && c != '\t'))) cell[length++] = (char)(c ? c : '?');
        if (length == 3 && memcmp(cell, "\357\273\277", 3) == 0) length = 0;
    }
    while (length > 0 && (cell[length - 1] == ' ' || cell[length - 1] == '\t')) length--;
    cell[length] = 0;
    return c == ',' || c == '\n' || c == EOF ? c : 0;
}

/* The first value from `first` on, and before `end`, that has no column. */
static int lacking(const int *columns, int first, int end) {
    while (first < end && columns[first] >= 0) first++;
    return first;
}

static void tell(long line, int news) {
    static const char *const NOTES[] = {
        "a reading is set aside", "a constraint cannot be kept from here", "a value is outside the region of training",
        "the readings have stopped fitting the model", "no control was found, so the last is held", "the task is over"};
    for (int bit = 0; bit < 6; bit++) {
        if (news >> bit & 1) fprintf(stderr, "standard input, line %ld: %s\n", line, NOTES[bit]);
    }
}

/* Answers each row of standard input with a row of controls. */
static int converse(void) {
    char cell[LONGEST_CELL];
    int columns[TIME + 1], width = 0, end = ',', status = 0;
    name_real values[TIME + 1], controls[NAME_CONTROLS];
    for (int i = 0; i <= TIME; i++) columns[i] = -1;
    for (; end == ','; width++) {
        int is_known = 0;
        if (!(end = read_cell(cell)) || width == MOST_COLUMNS) return refuse(1, "the header is too long at", cell);
        for (int i = 0; i <= TIME; i++) {
            if (strcmp(cell, COLUMNS[i]) != 0) continue;
            if (columns[i] >= 0) return refuse(1, "the header repeats", cell);
            columns[i] = width, is_known = 1;
        }
        if (!is_known && cell[0]) fprintf(stderr, "the column `%s` is ignored\n", cell);
    }
    int state = lacking(columns, 0, FIRST_OUTPUT), output = lacking(columns, FIRST_OUTPUT, FIRST_PARAMETER);
    int reads = NAME_OUTPUTS > 0 && output == FIRST_PARAMETER && (state < FIRST_OUTPUT || OUTPUTS_NAME_THE_STATES);
    if (!reads && state < FIRST_OUTPUT) return refuse(1, "the header lacks", COLUMNS[NAME_OUTPUTS ? output : state]);
    puts(CONTROL_NAMES);
    name_init(&controller);
    for (long line = 2; fflush(stdout) == 0 && end != EOF; line++) {
        int column = 0;
        for (int i = 0; i <= TIME; i++) values[i] = (name_real)NAN;
        for (end = ','; end == ','; column++) {
            char *rest;
            if (!(end = read_cell(cell)) || column == width) return refuse(line, "the row is too long at", cell);
            double value = strtod(cell, &rest);
            for (int i = 0; i <= TIME && cell[0]; i++) {
                if (columns[i] == column && *rest) return refuse(line, "this is no number:", cell);
                if (columns[i] == column) values[i] = (name_real)value;
            }
        }
        /* An empty line is a missing reading only where a row has nothing else. */
        if (column == 1 && !cell[0] && (end == EOF || width > 1 || !reads)) continue;
        if (column < width) return refuse(line, "the row is too short after", cell);
        for (int i = FIRST_PARAMETER; i <= TIME; i++) {
            if (values[i] != values[i]) continue;
            int is_refused = i == TIME ? name_set_time(&controller, values[i]) : name_set_parameter(&controller, i - FIRST_PARAMETER, values[i]);
            if (is_refused) return refuse(line, "there is no finite value for", COLUMNS[i]);
        }
        int before = status;
        status = reads ? name_step(&controller, values + FIRST_OUTPUT, controls) : name_step_from_state(&controller, values, controls);
        tell(line, status & ~before);
        for (int j = 0; j < NAME_CONTROLS; j++) printf("%.17g%c", (double)controls[j], j + 1 < NAME_CONTROLS ? ',' : '\n');
    }
    return 0;
}

int main(int count, char **words) {
#ifdef REPLAY
    const int replays = 1;
#else
    const int replays = 0;
#endif
    if (replays || (count == 2 && strcmp(words[1], "replay") == 0)) return replay();
    if (count <= 1) return converse();
    fputs("error: the only argument that it takes is `replay`\n", stderr);
    return 2;
}
