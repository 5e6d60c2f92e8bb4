// Prints the first line from the self-test's UART, and then what its LED does.
// Arguments: clocks per UART bit, and clocks for which to watch the LED.
#include <cstdio>
#include <cstdlib>

#include "Vtop.h"

double sc_time_stamp() { return 0; }

int main(int, char** argv) {
    const long per_bit = std::atol(argv[1]), watch = std::atol(argv[2]);
    VerilatedContext context;
    context.threads(1);
    Vtop top{&context};
    auto wait = [&](long clocks) {
        while (clocks--) {
            top.clk = 0;
            top.eval();
            top.clk = 1;
            top.eval();
        }
    };
    top.rst = 1;
    wait(2);
    top.rst = 0;

    // The self-test's own timer bounds this wait, whatever the core does.
    for (int byte = 0; byte != '\n'; std::putchar(byte)) {
        while (top.uart_tx) wait(1);
        wait(per_bit / 2);
        byte = 0;
        for (int bit = 0; bit < 8; bit++) {
            wait(per_bit);
            byte |= top.uart_tx << bit;
        }
        wait(per_bit);
    }
    long lit = 0;
    for (long clock = 0; clock < watch; clock++, wait(1)) lit += top.led;
    std::fputs(lit == watch ? "on" : lit ? "blinking" : "off", stdout);
}
