"""Programs on an exported header, run on this machine and on simulated AVRs."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import agecode as ac

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion"]
NEEDS_AVR = pytest.mark.skipif(
    not all(map(shutil.which, ("avr-gcc", "simavr"))), reason="needs gcc-avr, avr-libc and simavr"
)
FRAME = r"""
#include <stdlib.h>
#include "pump.h"
#ifdef __AVR__
#include <avr/io.h>
#include <avr/sleep.h>
static void put(int c) { UCSR0B = 1 << TXEN0; while (!(UCSR0A & 1 << UDRE0)) {} UDR0 = (uint8_t)c; }
#else
#include <stdio.h>
#define put putchar
#endif
static void number(long n) {
    put('=');
    if (n < 0) put('-');
    n = labs(n);
    do put('0' + (int)(n %% 10)); while (n /= 10);
    put('\n');
}
int main(void) {
%s
#ifdef __AVR__
    __asm__("cli");
    sleep_mode();
#endif
    return 0;
}
"""
CHIPS = [None, pytest.param("atmega328p", marks=NEEDS_AVR)]


def printed(body, chip=None, optimise="-Os"):
    Path("main.c").write_text(FRAME % body)
    compiler = ["avr-gcc", f"-mmcu={chip}"] if chip else ["cc"]
    subprocess.run([*compiler, optimise, *FLAGS, "main.c", "-o", "main"], check=True)
    command = ["simavr", "-m", chip, "-f", "16000000", "main"] if chip else ["./main"]
    out = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, timeout=120)
    return [int(sign + digits[::-1]) for sign, digits in re.findall(r"=(-?)(\d+)", out)]


def exported(run, book, options=""):
    book.save("code.json")
    return run(f"export code.json --output pump.h {options}").out


def saved_by(run, write, command, values):
    write("t,v\n" + "".join(f"{10 * at},{value}\n" for at, value in enumerate(values)))
    name, options = command.split(" ", 1)
    run(
        f"{name} table.csv --events v --time t --time-unit s --bit-rate 1 --output c.json",
        "--force",
        *options.split(),
    )
    return ac.Codebook.load("c.json")
