// What the generated gateware.hpp builds on. translate.py says how the two fit together.
#pragma once
#include <cxxrtl/cxxrtl.h>

#include <array>
#include <cstdint>

#include "journal.hpp"

using namespace cxxrtl_yosys;

// Runs, in order, the groups of statements that have seen one of their inputs change.
template <class Design, size_t Groups>
struct Clocked {
  static constexpr size_t WORDS = (Groups + 63) / 64;
  static constexpr bool posedge_p_clk = true;

  struct Group {
    void (Design::*evaluate)();  // may wake later groups, for this cycle
    void (Design::*commit)();    // may wake any group, for the next cycle
  };
  static const Group groups[Groups];

  std::array<uint64_t, WORDS> awake{};
  Journal journal;

  Clocked() {
    for (size_t group = 0; group < Groups; group++) awake[group / 64] |= uint64_t{1} << group % 64;
  }

  // One cycle. It leaves the outputs as they were during it, before the edge that ends it.
  void tick() {
    auto& design = static_cast<Design&>(*this);
    design.sample_inputs();
    std::array<const Group*, Groups> ran;
    size_t count = 0;
    for (size_t word = 0; word < WORDS; word++) {
      while (awake[word]) {
        ran[count] = &groups[word * 64 + __builtin_ctzll(awake[word])];
        awake[word] &= awake[word] - 1;
        (design.*ran[count++]->evaluate)();
      }
    }
    for (size_t index = 0; index < count; index++) (design.*ran[index]->commit)();
  }

  // Commits a register's pending write, and says whether its value changed.
  template <size_t Bits>
  CXXRTL_ALWAYS_INLINE bool latch(wire<Bits>& flip_flops) {
    if (flip_flops.curr == flip_flops.next) return false;
    if (journal.is_open()) journal.note(flip_flops.curr.data, flip_flops.next.data, Bits);
    flip_flops.curr = flip_flops.next;
    return true;
  }

  template <size_t Bits>
  bool latch(memory<Bits>& words) {
    observer nobody;
    if (words.write_queue.empty() || !words.commit(nobody)) return false;
    journal.spoil();
    return true;
  }
};

// Copies, and says whether that changed anything.
template <size_t Bits>
CXXRTL_ALWAYS_INLINE bool follow(value<Bits>& copy, const value<Bits>& original) {
  if (copy == original) return false;
  copy = original;
  return true;
}

// CXXRTL would queue a write in every cycle, enabled or not.
template <size_t Bits>
void write(memory<Bits>& words, size_t index, const value<Bits>& data, const value<Bits>& mask,
           int priority) {
  if (mask) words.update(index, data, mask, priority);
}

template <size_t Bits>
CXXRTL_ALWAYS_INLINE void deposit(chunk_t* whole, size_t& offset, const value<Bits>& part) {
  offset -= Bits;
  for (size_t chunk = 0; chunk < part.chunks; chunk++) {
    const uint64_t shifted = uint64_t{part.data[chunk]} << offset % 32;
    whole[offset / 32 + chunk] |= chunk_t(shifted);
    if (shifted >> 32) whole[offset / 32 + chunk + 1] |= chunk_t(shifted >> 32);
  }
}

// Joins parts, highest first. A chain of `concat` does the same in quadratic time.
template <class... Parts>
CXXRTL_ALWAYS_INLINE auto join(const Parts&... parts) {
  value<(Parts::bits + ...)> whole;
  size_t offset = whole.bits;
  (deposit(whole.data, offset, parts.val()), ...);
  return whole;
}
