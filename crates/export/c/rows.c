/* ---- Lines and cells, as `trainer control` reads them ---- */

enum { MOST_COLUMNS = 1024, LONGEST_LINE = 65536 };
enum { ENDED, WHOLE, CUT, TOO_LONG };

typedef struct {
    char text[LONGEST_LINE];
    long number;
    /* A port in its usual mode turns CRLF into two line ends. Then every line with text has an empty one after it. */
    int previous, had_text, is_single_spaced, is_spacer;
} lines;

typedef struct {
    char text[LONGEST_LINE], *cells[MOST_COLUMNS];
    /* All cells, and those up to the last that is not empty. */
    int count, filled;
} row;

/* Up to LF, CRLF or CR, and never a byte past that. */
static int read_line(lines *in) {
    int length = 0, has_text = 0, c;
    in->number++;
    while ((c = getchar()) != EOF && length < LONGEST_LINE - 1) {
        int is_second_half = in->previous == '\r' && c == '\n';
        in->previous = c;
        if (is_second_half) continue;
        if (c == '\n' || c == '\r') break;
        in->text[length++] = (char)(c ? c : 1), has_text |= c > ' ';
        if (length == 3 && memcmp(in->text, "\357\273\277", 3) == 0) length = has_text = 0;
    }
    in->text[length] = 0;
    in->is_single_spaced |= in->had_text && length > 0;
    in->is_spacer = in->had_text && !in->is_single_spaced, in->had_text = length > 0;
    return c == EOF ? (has_text ? CUT : ENDED) : c == '\n' || c == '\r' ? WHOLE : TOO_LONG;
}

static int is_space(char c) { return c == ' ' || c == '\t'; }

/* Without the bytes that a serial line picks up when a device starts. */
static const char *without_noise(const char *text) {
    while (*text && ((unsigned char)*text == 0xFF || ((unsigned char)*text < ' ' && *text != '\t'))) text++;
    return text;
}

/* The cells, trimmed and without their quotes. A space as the separator stands for any run of spaces and tabs. */
static void split(const char *text, char separator, row *out) {
    char *rest = strcpy(out->text, text);
    int is_last = 0;
    for (out->count = out->filled = 0; !is_last && out->count < MOST_COLUMNS;) {
        while (is_space(*rest) && (separator == ' ' || *rest != separator)) rest++;
        char *cell = rest, *quote = *rest == '"' ? strchr(rest + 1, '"') : NULL, *end;
        rest = quote ? quote : rest;
        while (*rest && !(separator == ' ' ? is_space(*rest) : *rest == separator)) rest++;
        end = rest, is_last = !*rest++;
        while (end > cell && is_space(end[-1])) end--;
        if (quote && quote + 1 == end) cell++, end--;
        while (cell < end && is_space(*cell)) cell++;
        while (end > cell && is_space(end[-1])) end--;
        *end = 0, out->cells[out->count++] = cell;
        if (*cell) out->filled = out->count;
    }
}

/* Whether two names differ only in case, spaces and underscores. */
static int is_like(const char *a, const char *b) {
    for (;; a++, b++) {
        a += strspn(a, " _"), b += strspn(b, " _");
        if (tolower((unsigned char)*a) != tolower((unsigned char)*b)) return 0;
        if (!*a) return 1;
    }
}

/* Writes a name in lower case, without spaces and underscores, and gives its length. */
static int fold(const char *text, char *folded, int room) {
    int length = 0;
    for (; *text && length < room; text++) {
        if (!strchr(" \t_", *text)) folded[length++] = (char)tolower((unsigned char)*text);
    }
    return length;
}

/* Whether a cell shares two thirds of its letters with a column's; or, for a measured one, is short or long for it. */
static int is_slip(const char *cell, const char *column, int is_measured) {
    char a[256], b[256];
    int m = fold(cell, a, 256), n = fold(column, b, 256), lengths[257] = {0};
    for (int i = 0; i < m; i++) {
        for (int j = 0, diagonal = 0; j < n; j++) {
            int longest = a[i] == b[j] ? diagonal + 1 : lengths[j] > lengths[j + 1] ? lengths[j] : lengths[j + 1];
            diagonal = lengths[j + 1], lengths[j + 1] = longest;
        }
    }
    return lengths[n] >= 2 && (3 * lengths[n] >= 2 * (m > n ? m : n) || (is_measured && lengths[n] == (m < n ? m : n)));
}

static int is_missing(const char *cell) {
    for (size_t i = 0; i < sizeof MISSING / sizeof MISSING[0]; i++) {
        if (strlen(cell) == strlen(MISSING[i]) && is_like(cell, MISSING[i])) return 1;
    }
    return 0;
}

/* Gives 0 if it is no number. No device groups its digits, so a comma in it is the decimal mark. */
static int read_number(char *cell, double *value) {
    char *rest, *comma = strchr(cell, '.') ? NULL : strchr(cell, ',');
    if (comma) *comma = '.';
    *value = strtod(cell, &rest);
    if (comma) *comma = ',';
    if (!is_missing(cell)) return !*rest && !strpbrk(cell, "xX");
    *value = (double)NAN;
    return 1;
}
