// The least that a Verilator loop can do: no files, no checks. The argument is the sample count.
#include <cstdio>
#include <cstdlib>

#include "Vtop.h"

double sc_time_stamp() { return 0; }

int main(int, char** argv) {
    VerilatedContext context;
    context.threads(1);
    Vtop top{&context};
    top.s_axis_tvalid = top.m_axis_tready = 1;
    uint64_t total = 0;
    uint32_t noise = 1;
    for (long left = std::atol(argv[1]); left; left--) {
        noise = noise * 1664525 + 1013904223;
        top.s_axis_tdata = noise >> 16;
        top.clk = 0;
        top.eval();
        total += top.m_axis_tdata;
        top.clk = 1;
        top.eval();
    }
    std::printf("%lu\n", total);
}
