/* ---- A header, and then an answer to each row ---- */

typedef struct {
    char text[LONGEST_LINE], separator;
    row names;
    /* Each value's column, or -1; and whether the rows have the outputs, and not the states. */
    int columns[TIME + 1], reads;
} header;

static lines input;

static int refuse(const char *cause, const char *what) {
    fprintf(stderr, "error: standard input, line %ld: %s `%.200s`\n", input.number, cause, what);
    return 2;
}

static int note(const char *text) {
    fprintf(stderr, "standard input, line %ld: %s\n", input.number, text);
    return 0;
}

static void tell(int news) {
    static const char *const NOTES[] = {
        "a reading is set aside", "a constraint cannot be kept from here", "a value is outside the region of training",
        "the readings have stopped fitting the model", "no control was found, so the last is held", "the task is over",
        "this row is late: its time is before the latest", "a sensor has given no reading for too long"};
    for (int bit = 0; bit < 8; bit++) {
        if (news >> bit & 1) note(NOTES[bit]);
    }
}

/* What a cell of the header stands for. Case, spaces and underscores may differ, where that leaves no doubt. */
static const char *spelled(const row *names, const char *cell) {
    const char *found = NULL;
    int cells = 0, is_clear = 1;
    for (int i = 0; i < names->count; i++) cells += is_like(names->cells[i], cell);
    for (int i = 0; i <= TIME; i++) {
        if (strcmp(cell, COLUMNS[i]) == 0) return cell;
        if (i == TIME || !is_like(cell, COLUMNS[i])) continue;
        is_clear &= !found || strcmp(found, COLUMNS[i]) == 0;
        found = COLUMNS[i];
    }
    return found && is_clear && cells == 1 ? found : cell;
}

/* The first value from `first` on, and before `end`, that has no column. */
static int lacking(const int *columns, int first, int end) {
    while (first < end && columns[first] >= 0) first++;
    return first;
}

static int take_header(header *own, const char *text) {
    const char *separator = "\t;,| ";
    while (*separator && (split(text, *separator, &own->names), own->names.filled < 2)) separator++;
    own->separator = *separator ? *separator : ',';
    split(strcpy(own->text, text), own->separator, &own->names);
    if (own->names.count == MOST_COLUMNS) return refuse("the header is too long at", own->names.cells[MOST_COLUMNS - 1]);
    for (int i = 0; i <= TIME; i++) own->columns[i] = -1;
    for (int column = 0; column < own->names.filled; column++) {
        const char *cell = spelled(&own->names, own->names.cells[column]);
        int is_known = 0;
        for (int i = 0; i <= TIME; i++) {
            if (strcmp(cell, COLUMNS[i]) != 0) continue;
            if (own->columns[i] >= 0) return refuse("the header repeats", cell);
            own->columns[i] = column, is_known = 1;
        }
        if (!is_known && cell[0]) fprintf(stderr, "the column `%s` is ignored\n", cell);
    }
    int state = lacking(own->columns, 0, FIRST_OUTPUT), output = lacking(own->columns, FIRST_OUTPUT, FIRST_PARAMETER);
    own->reads = NAME_OUTPUTS > 0 && output == FIRST_PARAMETER && (state < FIRST_OUTPUT || OUTPUTS_NAME_THE_STATES);
    return !own->reads && state < FIRST_OUTPUT ? refuse("the header lacks", COLUMNS[NAME_OUTPUTS ? output : state]) : 0;
}

/* A device that restarts sends its header again, perhaps right behind a part of a row. `nan` is no header `n`. */
static int ends_with_header(const header *own, const char *text) {
    size_t length = strlen(own->text), before = strlen(text) - length;
    if (strlen(text) < length || strcmp(text + before, own->text) != 0) return 0;
    return before == 0 || !isalpha((unsigned char)text[before - 1]) || strcspn(text, "0123456789") < before;
}

static int has_all_names(const header *own, const row *cells) {
    for (int i = 0, j; i < own->names.filled; i++) {
        for (j = 0; j < cells->count && strcmp(cells->cells[j], own->names.cells[i]) != 0;) j++;
        if (j == cells->count) return 0;
    }
    return 1;
}

/* A spreadsheet's error value, such as #N/A, is none. */
static int is_comment(const char *text) {
    static row cells;
    text += strspn(text, " \t");
    return *text == '#' && (split(text, text[strcspn(text, ",;\t|")], &cells), !is_missing(cells.cells[0]));
}

static int read_values(const header *own, const row *cells, double *values) {
    if (cells->filled > own->names.filled) return refuse("the row is too long at", cells->cells[own->names.filled]);
    if (cells->count < own->names.filled) return refuse("the row is too short after", cells->cells[cells->count - 1]);
    for (int i = 0; i <= TIME; i++) {
        char *cell = own->columns[i] < 0 ? NULL : cells->cells[own->columns[i]];
        values[i] = (double)NAN;
        if (cell && !read_number(cell, &values[i])) return refuse("this is no number:", cell);
    }
    return 0;
}

static int answer(const header *own, const double *values) {
    static int status;
    name_real given[TIME + 1], controls[NAME_CONTROLS];
    /* An angle loses its whole periods before it loses its digits. */
    for (int i = 0; i <= TIME; i++) {
        given[i] = R(PERIODS[i] > 0 && fabs(values[i]) > 100 * PERIODS[i] && isfinite(values[i]) ? remainder(values[i], PERIODS[i]) : values[i]);
    }
    for (int i = FIRST_PARAMETER; i <= TIME; i++) {
        if (values[i] != values[i]) continue;
        int is_refused = i == TIME ? name_set_time(&controller, values[i]) : name_set_parameter(&controller, i - FIRST_PARAMETER, given[i]);
        if (is_refused) return refuse("there is no finite value for", COLUMNS[i]);
    }
    int before = status;
    status = own->reads ? name_step(&controller, given + FIRST_OUTPUT, controls) : name_step_from_state(&controller, given, controls);
    tell(status & ~before);
    for (int j = 0; j < NAME_CONTROLS; j++) printf("%.17g%c", (double)controls[j], j + 1 < NAME_CONTROLS ? ',' : '\n');
    return 0;
}

/* Gives the exit status, or 0 to go on. A row is answered only if its line `is_whole`. */
static int take_line(header *own, int is_whole) {
    static row cells;
    const char *text = without_noise(input.text), *equals = strchr(text, '=');
    int is_blank = !text[strspn(text, " \t")];
    double values[TIME + 1];
    int is_markup = strncmp(text, "```", 3) == 0 || strncmp(text + (*text == '"'), "sep=", 4) == 0;
    if (input.is_spacer || is_comment(text) || is_markup) return 0;
    if (equals && equals[1 + strspn(equals + 1, " ")] == '{') return refuse("this code cannot replace a table:", text);
    if (!own->separator) return is_blank ? 0 : take_header(own, text);
    if (ends_with_header(own, text)) return note("the header comes again, as from a device that has restarted; the rows go on");
    split(text, own->separator, &cells);
    if (has_all_names(own, &cells)) return note("a new header comes; the rows go on") + take_header(own, text);
    /* An empty line is a missing value only where a row has nothing else. */
    if (is_blank && cells.count < own->names.filled) return 0;
    /* Noise may have taken the place of a digit. */
    split(input.text, own->separator, &cells);
    int status = read_values(own, &cells, values);
    return status || !is_whole ? status : answer(own, values);
}

static int converse(void) {
    static header own;
    int status = 0;
    name_init(&controller);
    puts(CONTROL_NAMES);
    for (int end; status == 0 && fflush(stdout) == 0 && (end = read_line(&input)) != ENDED;) {
        status = end == TOO_LONG ? refuse("the line is too long:", input.text) : take_line(&own, end == WHOLE);
        if (status == 0 && end == CUT) status = refuse("the input ends in the middle of this row, which is not used:", input.text);
    }
    if (ferror(stdin)) perror("error: cannot read standard input");
    return ferror(stdin) ? 2 : status;
}
