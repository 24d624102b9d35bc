// Tetris is compiled once for each instruction set, by the files tetris_*.cpp. Each includes this
// file, names its build, switches the compiler's target, and includes tetris/plan.hpp.
//
// So everything that the builds share must be included here, ahead of the switch. The linker keeps
// one copy of such code, which has to run on any processor.
#pragma once

#include <algorithm>
#include <cstring>
#include <memory>
#include <tuple>
#include <utility>

#include "port_set.hpp"
#include "timing/timeline.hpp"

// The vector builds use GCC's extensions. Other compilers and processors get the portable one.
// So does Windows, where GCC spills wide vectors to a stack that it has not aligned (its bug 54412).
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && !defined(_WIN32)
#define TETRIS_X86_VECTORS
#include <immintrin.h>
#endif

namespace tetris {

// Fills `table` with a row for each non-zero demand. Returns the lower bound, or a Failure.
using Plan = int64_t(const Problem& problem, Circuit* table);
namespace portable { Plan plan; }
namespace avx2 { Plan plan; }
namespace avx512 { Plan plan; }

// The fewest ports for a vector build: a row of times must fill the widest vector.
constexpr int FEWEST_VECTOR_PORTS = 8;

}  // namespace tetris
