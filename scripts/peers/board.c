/* Counts a controller's instructions on QEMU's mps2-an386, a Cortex-M4 with a single-precision FPU.
 *
 * subject.h gives RUNS, STEPS, `begin(run)`, `step(run, k)`, and `check(run, k)`, which gives how far the last
 * controls were from the recorded ones. It prints the mean and the most instructions of a step, the bytes of
 * stack, and the mean of `check` in millionths.
 *
 * If it also names all that the controller remembers as MEMORY, that is saved as it was before the longest step. Built
 * with -DAGAIN, the program then takes that step alone, between two calls of `trace_mark`. */
#include <stdint.h>
#include <stdio.h>

#include "subject.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define FPU_ACCESS REGISTER(0xE000ED88)
/* The board's first timer has 32 bits. The core's own would wrap within a step of 670 million instructions. */
#define TICK_CONTROL REGISTER(0x40000000)
#define TICK_VALUE REGISTER(0x40000004)
#define TICK_RELOAD REGISTER(0x40000008)
/* The instructions in a tick; and the words below the stack that are painted, to see how deep it goes. */
enum { PER_TICK = 40, PAINTED = 16384 };
#define PAINT 0xA5A5A5A5u

#ifdef __cplusplus
extern "C"
#endif
void _start(void);

static void reset(void) {
    FPU_ACCESS |= 0xF << 20;
    _start();
}

__attribute__((section(".vectors"), used)) void *vectors[] = {(void *)0x20100000, (void *)reset};

#ifdef MEMORY
static struct {
    int run, k;
    __typeof__(MEMORY) memory;
} latest, longest;
#endif

#ifdef AGAIN
__attribute__((noinline)) void trace_mark(void) { __asm__ volatile(""); }

int main(void) {
    if (!fread(&longest, sizeof longest, 1, fopen("longest", "rb"))) return 1;
    MEMORY = longest.memory;
    trace_mark();
    step(longest.run, longest.k);
    trace_mark();
    return 0;
}
#else
int main(void) {
    double sum = 0, most = 0;
    int deepest = 0;
    double apart = 0;
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    TICK_RELOAD = UINT32_MAX, TICK_VALUE = UINT32_MAX, TICK_CONTROL = 1;
    for (int i = 1; i <= PAINTED; i++) top[-i] = PAINT;
    for (int run = 0; run < RUNS; run++) {
        begin(run);
        for (int k = 0; k < STEPS; k++) {
#ifdef MEMORY
            latest.run = run, latest.k = k, latest.memory = MEMORY;
#endif
            uint32_t before = TICK_VALUE;
            step(run, k);
            double taken = PER_TICK * (double)(before - TICK_VALUE);
#ifdef MEMORY
            if (taken > most) longest = latest;
#endif
            sum += taken, most = taken > most ? taken : most;
            apart += check(run, k);
        }
    }
    for (int i = 1; i <= PAINTED; i++) deepest = top[-i] != PAINT ? i : deepest;
    printf("%.0f %.0f %d %lu\n", sum / (RUNS * STEPS), most, 4 * deepest, (unsigned long)(1e6 * apart / (RUNS * STEPS)));
#ifdef MEMORY
    FILE *file = fopen("longest", "wb");
    if (!fwrite(&longest, sizeof longest, 1, file) || fclose(file)) return 1;
#endif
    return 0;
}
#endif
