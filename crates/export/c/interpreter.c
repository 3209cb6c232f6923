/* A function that is too long for a compiler is a table of operations on numbered registers. Each row has its
 * operation, its result and its two operands. A store's result is a place in `out`. */
static void interpret(const name_tables *tables, const unsigned short (*rows)[4], long count, real *registers, real *out) {
    (void)tables;
    for (; count > 0; count--, rows++) {
        real x = registers[(*rows)[2]], y = registers[(*rows)[3]], result;
        switch ((*rows)[0]) {
        default: out[(*rows)[1]] = x; continue;
@cases        }
        registers[(*rows)[1]] = result;
    }
}
