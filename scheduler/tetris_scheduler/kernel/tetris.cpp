// Tetris as Python calls it, and the choice among its builds.
#include "builds.hpp"

namespace tetris {

// In the order of _INSTRUCTION_SETS in __init__.py.
enum InstructionSet { PORTABLE, AVX2, AVX512 };

// The best instruction set that this processor supports. It supports all lower ones too.
TETRIS_EXPORT int tetris_instruction_set() {
#ifdef TETRIS_X86_VECTORS
#define HAS __builtin_cpu_supports
  if (HAS("avx2") && HAS("bmi") && HAS("bmi2") && HAS("popcnt")) {
    bool wide = HAS("avx512f") && HAS("avx512vl") && HAS("avx512bw") && HAS("avx512dq");
    return wide && HAS("avx512bitalg") ? AVX512 : AVX2;
  }
#endif
  return PORTABLE;
}

TETRIS_EXPORT int64_t tetris_plan(const Settings* settings, const int64_t* demand,
                                  const char* initial, Circuit* table,
                                  [[maybe_unused]] int instruction_set) {
  Problem problem{*settings, demand, initial};
#ifdef TETRIS_X86_VECTORS
  if (problem.ports >= FEWEST_VECTOR_PORTS) {
    if (instruction_set == AVX512) return avx512::plan(problem, table);
    if (instruction_set == AVX2) return avx2::plan(problem, table);
  }
#endif
  return portable::plan(problem, table);
}

}  // namespace tetris
