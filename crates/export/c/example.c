/* ---- A header, and then an answer to each row ---- */

typedef struct {
    char text[LONGEST_LINE], separator;
    row names;
    /* Each value's column, or -1; and whether the rows have the outputs, and not the states. */
    int columns[VALUES], reads;
} header;

static lines input;
static int shows_status, keeps_going;

static int refuse(const char *cause, const char *what) {
    fprintf(stderr, "error: standard input, line %ld: %s `%.200s`\n", input.number, cause, what);
    return 2;
}

static int note(const char *text) {
    fprintf(stderr, "standard input, line %ld: %s\n", input.number, text);
    return 0;
}

/* A fault in a line ends the loop, unless that keeps going. Then the first few get a note. */
static int pass_over(const char *cause, const char *what) {
    static int count;
    if (!keeps_going) return refuse(cause, what);
    if (count < 10) count++, fprintf(stderr, "standard input, line %ld: %s `%.200s`; that is passed over\n", input.number, cause, what);
    return 0;
}

static void tell(int news) {
    static const char *const NOTES[] = {
        "a reading is set aside", "a constraint cannot be kept from here", "a value is outside the region of training",
        "the readings have stopped fitting the model", "no control was found", "the task is over",
        "this row is late: its time is before the latest", "a sensor has given no reading for too long",
        "each control goes to its fallback, or else is held"};
    for (int bit = 0; bit < 9; bit++) {
        if (news >> bit & 1) note(NOTES[bit]);
    }
}

/* What a cell of the header stands for. Case, spaces and underscores may differ, where that leaves no doubt. */
static const char *spelled(const row *names, const char *cell) {
    const char *found = NULL;
    int cells = 0, is_clear = 1;
    for (int i = 0; i < names->count; i++) cells += is_like(names->cells[i], cell);
    for (int i = 0; i < VALUES; i++) {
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
    for (int i = 0; i < VALUES; i++) own->columns[i] = -1;
    for (int column = 0; column < own->names.filled; column++) {
        const char *cell = spelled(&own->names, own->names.cells[column]);
        for (int i = 0; i < VALUES; i++) {
            if (strcmp(cell, COLUMNS[i]) != 0) continue;
            if (own->columns[i] >= 0) return refuse("the header repeats", cell);
            own->columns[i] = column;
        }
    }
    for (int column = 0, i; column < own->names.filled; column++) {
        const char *cell = own->names.cells[column];
        for (i = 0; i < VALUES && own->columns[i] != column;) i++;
        if (i < VALUES || !cell[0]) continue;
        for (i = 0; i < VALUES; i++) {
            int is_lost = own->columns[i] < 0 && GUARDED[i] && is_slip(cell, COLUMNS[i], GUARDED[i] == 2);
            if (is_lost) return refuse("a column that is not known seems to be meant for", COLUMNS[i]);
        }
        fprintf(stderr, "the column `%s` is ignored\n", cell);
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

/* Gives the exit status. Any value that it passes over is NaN, and raises a flag. */
static int read_values(const header *own, const row *cells, double *values, int *flags) {
    for (int i = 0; i < VALUES; i++) values[i] = (double)NAN;
    *flags = NAME_BAD_READING;
    if (cells->filled > own->names.filled) return pass_over("the row is too long at", cells->cells[own->names.filled]);
    if (cells->count < own->names.filled) return pass_over("the row is too short after", cells->cells[cells->count - 1]);
    *flags = 0;
    for (int i = 0; i < VALUES; i++) {
        char *cell = own->columns[i] < 0 ? NULL : cells->cells[own->columns[i]];
        int is_number = !cell || read_number(cell, &values[i]);
        if (is_number && (i < FIRST_PARAMETER || !isinf(R(values[i])))) continue;
        if (is_number ? pass_over("there is no finite value for", COLUMNS[i]) : pass_over("this is no number:", cell)) return 2;
        values[i] = (double)NAN, *flags = NAME_BAD_READING;
    }
    return 0;
}

static int answer(const header *own, const double *values, int flags) {
    static int status;
    int before = status, is_told = 0;
    name_real given[VALUES], controls[NAME_CONTROLS];
    /* An angle loses its whole periods before it loses its digits. */
    for (int i = 0; i < VALUES; i++) {
        given[i] = R(PERIODS[i] > 0 && fabs(values[i]) > 100 * PERIODS[i] && isfinite(values[i]) ? remainder(values[i], PERIODS[i]) : values[i]);
    }
    /* These two refuse a value that is missing. */
    for (int i = FIRST_PARAMETER; i < TIME; i++) name_set_parameter(&controller, i - FIRST_PARAMETER, given[i]);
    name_set_time(&controller, values[TIME]);
    for (int j = 0; j < NAME_CONTROLS; j++) {
        name_real applied = given[FIRST_APPLIED + j];
        controls[j] = applied == applied ? applied : controller.point[NAME_WHOLE_STATE + j], is_told |= applied == applied;
    }
    if (is_told) name_set_controls(&controller, controls);
    status = own->reads ? name_step(&controller, given + FIRST_OUTPUT, controls) : name_step_from_state(&controller, given, controls);
    tell(status & ~before);
    for (int j = 0; j < NAME_CONTROLS; j++) printf("%.17g%c", (double)controls[j], j + 1 < NAME_CONTROLS || shows_status ? ',' : '\n');
    if (shows_status) printf("%d\n", status | flags);
    return 0;
}

#if NAME_TABLES
/* The list of numbers under a key, such as "x". Gives their count, or -1 if they are no such list or too many. */
static int read_list(const char *text, const char *key, double *numbers) {
    int length = 0;
    char mark = ',', *rest;
    if (!(text = strstr(text, key)) || (sscanf(text + strlen(key), " : [%n", &length), length == 0)) return -1;
    text += strlen(key) + (size_t)length;
    for (length = 0; mark == ',' && length < NAME_MOST_POINTS; text = rest + 1) {
        numbers[length++] = strtod(text, &rest);
        if (rest == text) return -1;
        rest += strspn(rest, " \t"), mark = *rest;
    }
    return mark == ']' ? length : -1;
}
#endif

/* For a line `price = {"x": [24, 48], "y": [3, 5]}`. Gives the exit status. */
static int replace_table(const char *text) {
#if NAME_TABLES
    static double x[NAME_MOST_POINTS], y[NAME_MOST_POINTS];
    static name_real values[NAME_MOST_POINTS];
    text += strspn(text, " \t");
    for (int table = 0; table < NAME_TABLES; table++) {
        if (strcspn(text, " \t=") != strlen(TABLE_NAMES[table]) || strncmp(text, TABLE_NAMES[table], strlen(TABLE_NAMES[table])) != 0) continue;
        int count = read_list(text, "\"x\"", x), is_sound = count > 0 && read_list(text, "\"y\"", y) == count && strchr(text, '}');
        for (int i = 0; i < count; i++) values[i] = R(y[i]);
        if (is_sound && name_set_table(&controller, table, x, values, count) == 0) return note("the table is replaced");
        return pass_over("a table needs finite lists `x` and `y` of one length, up to NAME_MOST_POINTS, and `x` must rise:", text);
    }
#endif
    return pass_over("this code cannot replace this table:", text);
}

/* Gives the exit status, or 0 to go on. A row is answered only if its line `is_whole`. */
static int take_line(header *own, int is_whole) {
    static row cells;
    const char *text = without_noise(input.text), *equals = strchr(text, '=');
    int is_blank = !text[strspn(text, " \t")];
    double values[VALUES];
    int is_markup = strncmp(text, "```", 3) == 0 || strncmp(text + (*text == '"'), "sep=", 4) == 0;
    if (input.is_spacer || is_comment(text) || is_markup) return 0;
    if (equals && equals[1 + strspn(equals + 1, " ")] == '{') return is_whole ? replace_table(text) : 0;
    if (!own->separator) return is_blank ? 0 : take_header(own, text);
    if (ends_with_header(own, text)) return note("the header comes again, as from a device that has restarted; the rows go on");
    split(text, own->separator, &cells);
    if (has_all_names(own, &cells)) return note("a new header comes; the rows go on") + take_header(own, text);
    /* An empty line is a missing value only where a row has nothing else. */
    if (is_blank && cells.count < own->names.filled) return 0;
    /* Noise may have taken the place of a digit. */
    split(input.text, own->separator, &cells);
    int flags, status = read_values(own, &cells, values, &flags);
    return status || !is_whole ? status : answer(own, values, flags);
}

static int converse(void) {
    static header own;
    int status = 0;
    name_init(&controller);
    printf("%s%s\n", CONTROL_NAMES, shows_status ? ",status" : "");
    for (int end; status == 0 && fflush(stdout) == 0 && (end = read_line(&input)) != ENDED;) {
        status = end == TOO_LONG ? refuse("the line is too long:", input.text) : take_line(&own, end == WHOLE);
        if (status == 0 && end == CUT) status = refuse("the input ends in the middle of this row, which is not used:", input.text);
    }
    if (ferror(stdin)) perror("error: cannot read standard input");
    return ferror(stdin) ? 2 : status;
}
