// SIMD vectors of times, and the operations on them. A *lane* here is a vector's, not an element's.
// Only this file depends on the instruction set.
#pragma once

#include "../builds.hpp"

namespace tetris::TETRIS_BUILD {

constexpr int LANES = TETRIS_LANES;

#if TETRIS_LANES == 1
using Lanes = Time;
inline Lanes lane_numbers() { return 0; }
inline Lanes shuffle(Lanes lanes, Lanes) { return lanes; }
inline unsigned greater(Lanes a, Lanes b) { return a > b; }
#else
using Lanes = Time __attribute__((vector_size(LANES * sizeof(Time))));
// Lane i takes lanes[from[i] % LANES].
inline Lanes shuffle(Lanes lanes, Lanes from) { return __builtin_shuffle(lanes, from); }
#if TETRIS_LANES == 4
inline Lanes lane_numbers() { return Lanes{0, 1, 2, 3}; }
inline unsigned greater(Lanes a, Lanes b) { return _mm256_movemask_pd(__m256d(a > b)); }
#else
inline Lanes lane_numbers() { return Lanes{0, 1, 2, 3, 4, 5, 6, 7}; }
inline unsigned greater(Lanes a, Lanes b) {
  return _mm512_cmpgt_epi64_mask(__m512i(a), __m512i(b));
}
#endif
#endif

inline Lanes all(Time time) { return Lanes{} + time; }
inline Lanes later(Lanes a, Lanes b) { return a > b ? a : b; }
inline Lanes sooner(Lanes a, Lanes b) { return a < b ? a : b; }

inline void store(Time* to, Lanes lanes) { std::memcpy(to, &lanes, sizeof lanes); }
inline Lanes load(const Time* from) {
  Lanes lanes;
  std::memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

// row[(p & keep) ^ flip], for LANES places p from `at`.
inline Lanes load(const Time* row, int at, int keep, int flip) {
  return shuffle(load(row + (((at & keep) ^ flip) & -LANES)), (lane_numbers() & keep) ^ flip);
}

// The places in a row of N numbers that hold more than `limit`.
template <int N>
inline PortSet<N> above(const Time* row, Time limit) {
  PortSet<N> set;
  for (int word = 0; word < set.WORDS; word++, row += 64)
#pragma GCC unroll 8
    for (int at = 0; at < (N < 64 ? N : 64); at += LANES)
      set.words[word] |= uint64_t{greater(load(row + at), all(limit))} << at;
  return set;
}

// A list needs this many readable bytes after its end, because `first_in` reads whole vectors.
constexpr int LIST_SLACK = 64;

// The first port in a list that is also in `set`. There must be one.
template <int N>
inline const uint8_t* first_in(const PortSet<N>& set, const uint8_t* list) {
#if TETRIS_LANES == 8
  for (;; list += 64) {
    __m512i ports = _mm512_loadu_si512(list);
    uint64_t found = 0;
#pragma GCC unroll 4
    for (int word = 0; word < set.WORDS; word++) {
      __m512i bits = ports ^ _mm512_set1_epi8(char(64 * word));
      uint64_t in_word = N <= 64 ? ~0ull : _mm512_cmplt_epu8_mask(bits, _mm512_set1_epi8(64));
      found |= _mm512_mask_bitshuffle_epi64_mask(in_word, __m512i(all(set.words[word])), bits);
    }
    if (N <= 64 || found) return list + __builtin_ctzll(found);
  }
#else
  while (!set.has(*list)) list++;
  return list;
#endif
}

// The place of each of `count` keys in falling order. Equal keys stay in the order given.
template <int CAPACITY>
void rank_falling(const Time (&keys)[CAPACITY], int count, Time (&places)[CAPACITY]) {
  if (CAPACITY > 64 * LANES && count > 64 * LANES) {
    std::pair<Time, int> order[CAPACITY];
    for (int i = 0; i < count; i++) order[i] = {-keys[i], i};
    std::sort(order, order + count);
    for (int place = 0; place < count; place++) places[order[place].second] = place;
    return;
  }
  // Counting the greater keys is quadratic, but has no branch to mispredict.
  constexpr int TILE = std::min(4, CAPACITY / LANES);
  for (int at = 0; at < count; at += TILE * LANES) {
    Lanes own[TILE], ahead[TILE] = {};
#pragma GCC unroll 4
    for (int t = 0; t < TILE; t++) own[t] = load(keys + at + t * LANES);
    for (int i = 0; i < count; i++)
#pragma GCC unroll 4
      for (int t = 0; t < TILE; t++) ahead[t] = own[t] < keys[i] ? ahead[t] + 1 : ahead[t];
#pragma GCC unroll 4
    for (int t = 0; t < TILE; t++) store(places + at + t * LANES, ahead[t]);
  }
  uint16_t equal[CAPACITY] = {};
  for (int i = 0; i < count; i++) places[i] += equal[places[i]]++;
}

}  // namespace tetris::TETRIS_BUILD
