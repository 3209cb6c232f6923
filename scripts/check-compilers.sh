#!/usr/bin/env bash
# The exported C under other compilers: as C++20, under clang's looser maths, and on an ATmega2560 in simavr.
source "$(dirname "$0")/common.sh"
build --no-default-features
repository=$PWD
if ! command -v clang >/dev/null || ! command -v avr-gcc >/dev/null || ! command -v simavr >/dev/null; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq --no-install-recommends clang gcc-avr avr-libc simavr
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"$TRAINER" fit --data "$repository/docs/heater.csv" --input power --target temperature --out model
"$TRAINER" solve model/plant.json --out policy
"$TRAINER" export policy --out c
strict=(-Wall -Wextra -Werror)

as_cpp() {
    for compiler in g++ clang++; do
        "$compiler" -x c++ -std=c++20 -pedantic "${strict[@]}" -O2 "$1"/*.c -o example
        ./example replay
    done
}
as_cpp c

# The Riccati solution at a set point and along a path, tables that can be replaced, the integrator under MPC and under the greedy policy,
# and a search alone, with V and with the solver.
for other in problems/{column,motor}.json devices/house.json switches/{cold-room,buck,charger}.json "plants/two-tanks.json --set substeps=4 --set rounds=100"; do
    read -r file settings <<<"$other"
    # shellcheck disable=SC2086
    "$TRAINER" solve "$repository/docs/$file" $settings --out other --overwrite
    "$TRAINER" export other --out other/c --overwrite
    as_cpp other/c
done

for flag in -ffast-math -fno-honor-nans -fno-honor-infinities; do
    if clang -O2 "$flag" -c c/controller.c 2>refusal || ! grep -q 'NaN' refusal; then
        echo "clang $flag was not refused" >&2
        exit 1
    fi
done

cat >board.c <<'END'
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <stdio.h>
static int put(char byte, FILE *stream) {
    (void)stream;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
    return 0;
}
__attribute__((constructor)) static void begin(void) { UCSR0B = _BV(TXEN0), fdevopen(put, NULL); }
/* The simulator ends where the processor sleeps for good. */
__attribute__((destructor)) static void end(void) {
    cli();
    sleep_mode();
}
END
avr-gcc -mmcu=atmega2560 -Os "${strict[@]}" -DREPLAY c/*.c board.c -lm -o board.elf
timeout 120 simavr -m atmega2560 -f 16000000 board.elf 2>&1 | grep 'passed: '
