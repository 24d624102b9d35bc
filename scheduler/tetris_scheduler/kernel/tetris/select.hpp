// Algorithm 2: choose the next matching.
#pragma once

#include "admit.hpp"
#include "pick.hpp"

namespace tetris::TETRIS_BUILD {

template <int N>
class Selector {
 public:
  Selector(const Residual<N>& residual, Matching<N>& matching)
      : residual_(residual), matching_(matching), picker_(residual, cover_, matching) {}

  void prepare() { picker_.sort_peers(); }

  // The cheapest matching that serves every endpoint of the highest degree, which is `degree`.
  template <class FindStarts>
  void select_matching(int64_t degree, const FindStarts& find_starts) {
    for (Side side : {TX, RX}) cover_.required[side] = above<N>(residual_.degree[side], degree - 1);
    admission_.admit(residual_, find_starts, cover_);

    // The paper checks, for each pair, that a cover is still possible. That seldom fails before the
    // last few pairs. So pick without checking, give pairs back until a cover is possible again,
    // and pick the rest with checks.
    picker_.sort_endpoints();
    matching_.size = 0;
    cover_.reset(residual_.active);
    picker_.pick(/*check=*/false);
    cover_.reset(cover_.unused);
    if (cover_.complete()) return;
    do {
      int last = --matching_.size;
      cover_.give_back(matching_.port[TX][last], matching_.port[RX][last]);
    } while (!cover_.complete());
    picker_.pick(/*check=*/true);
  }

 private:
  const Residual<N>& residual_;
  Matching<N>& matching_;
  Cover<N> cover_;
  Picker<N> picker_;
  Admission<N> admission_;
};

}  // namespace tetris::TETRIS_BUILD
