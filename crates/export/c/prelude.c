/* ---- Short names, and small helpers ---- */

#include "controller.h"

#include <math.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "the controller looks for NaN, so it cannot be built with -ffast-math"
#endif

/* avr-gcc 5 may overwrite a pointer that it has made to walk through a large struct. */
#if defined(__AVR__) && defined(__GNUC__) && __GNUC__ < 7 && !defined(__clang__)
#pragma GCC optimize("no-ivopts")
#endif

typedef name_real real;
#define R(number) ((real)(number))
#define ENDLESS R(INFINITY)
#define TURN R(6.283185307179586)
#if NAME_IS_SINGLE
#define MATH(function) function##f
#define BY_PRECISION(of_single, of_double) R(of_single)
#else
#define MATH(function) function
#define BY_PRECISION(of_single, of_double) R(of_double)
#endif

/* A point is the N states with the plant's memory, then the M controls. The reference is the P parameters; then the time,
 * the length of the estimator's stride, in two parts the time from which the first one counts, and the disturbances. */
enum { OWN = NAME_STATES, N = NAME_WHOLE_STATE, M = NAME_CONTROLS, W = N + M, P = NAME_PARAMETERS, TIME = W + P };
enum { DISTURBANCE = TIME + 4, DELAY = DISTURBANCE + NAME_DISTURBANCES, REFERENCE = P + 4 + NAME_DISTURBANCES };
#define TAU R(NAME_TAU)

/* The tables of a solver or a filter, and whether one of a solver's has been replaced. */
#if NAME_TABLES
#define TABLES(owner) ((owner)->tables)
#define IS_RENEWED(p) ((p)->is_renewed)
#else
#define TABLES(owner) ((const name_tables *)0)
#define IS_RENEWED(p) 0
#endif

/* These three pass on a NaN in x. */
static real at_least(real x, real low) { return x < low ? low : x; }
static real at_most(real x, real high) { return x > high ? high : x; }
static real within(real x, real low, real high) { return at_most(at_least(x, low), high); }

static int is_finite(real x) { return MATH(fabs)(x) < ENDLESS; }

/* Clang has no macro for -fno-honor-nans or -fno-honor-infinities alone, but then knows a test's answer beforehand. */
#if defined(__clang__)
void name_needs_nan_so_build_it_without_fno_honor_nans(void)
#if __clang_major__ >= 14
    __attribute__((error("the controller looks for NaN and infinity, so it cannot be built with -fno-honor-nans or -fno-honor-infinities")))
#endif
    ;
#define EXPECT_NAN(x) if (__builtin_constant_p((x) != (x)) || __builtin_constant_p(MATH(fabs)(x) == ENDLESS)) name_needs_nan_so_build_it_without_fno_honor_nans()
#else
#define EXPECT_NAN(x) (void)(x)
#endif

/* x less the whole turns that bring it nearest to 0. */
static real wrapped(real x, real turn) { return MATH(fabs)(x) < R(0.5) * turn ? x : x - turn * MATH(round)(x / turn); }

static void fill(real *to, real value, int count) {
    for (int i = 0; i < count; i++) to[i] = value;
}

static void copy(real *to, const real *from, int count) {
    for (int i = 0; i < count; i++) to[i] = from[i];
}

static int are_finite(const real *values, int count) {
    for (int i = 0; i < count; i++) {
        if (!is_finite(values[i])) return 0;
    }
    return 1;
}

/* GCC at -O2 leaves short loops of a known length as they are, which doubles their time on a small processor. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__clang__) && defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__) && \
    NAME_VARIABLES <= 16
#define INLINED inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")
#define IS_KNOWN(count) __builtin_constant_p(count)
#else
#define INLINED
#define UNROLLED
#define IS_KNOWN(count) 0
#endif

/* A generated function's results overlap none of its inputs, which can so stay in registers. */
#if !defined(__cplusplus)
#define RESTRICT restrict
#elif defined(__GNUC__) || defined(_MSC_VER)
#define RESTRICT __restrict
#else
#define RESTRICT
#endif

/* A helper that is called very often would fill the flash if it were written out each time, and one with large arrays
 * would keep them on its caller's stack. */
#if defined(__GNUC__)
#define OUTLINED __attribute__((noinline))
#else
#define OUTLINED
#endif

static real dot_by_fours(const real *a, const real *b, int count) {
    real sum = 0;
    for (; count >= 4; count -= 4, a += 4, b += 4) sum += a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
    for (; count > 0; count--) sum += *a++ * *b++;
    return sum;
}

static INLINED real dot(const real *a, const real *b, int count) {
    real sum = 0;
    if (!IS_KNOWN(count)) return dot_by_fours(a, b, count);
    UNROLLED for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}
