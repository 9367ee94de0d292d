#include <plume/solve/implicit/front_plan.h>

#include <metis.h>

namespace plume {
namespace {

std::vector<int> places_in(const std::vector<int> &order) {
  std::vector<int> places(order.size());
  for (int place = 0; place < int_size(order); ++place)
    places[order[place]] = place;
  return places;
}

std::vector<int> dissection_order(const BlockPattern &pattern) {
  // A separator and its two halves make fronts of three times the width.
  constexpr int widest_band = 6;
  idx_t n = pattern.n_nodes();
  std::vector<idx_t> starts{0};
  std::vector<idx_t> neighbors;
  int band = 0;
  for (int node = 0; node < n; ++node) {
    for (int block = pattern.first(node) + 1; block < pattern.first(node + 1); ++block) {
      neighbors.push_back(pattern.column(block));
      band = std::max(band, pattern.column(block) - node);
    }
    starts.push_back(int_size(neighbors));
  }
  std::vector<idx_t> order(n);
  std::vector<idx_t> places(n);
  ranges::iota(order, 0);
  if (band > widest_band && METIS_NodeND(&n, starts.data(), neighbors.data(), nullptr, nullptr,
                                         order.data(), places.data()) != METIS_OK)
    throw RunError("METIS could not order the cells for the direct solver");
  return {order.begin(), order.end()};
}

/// The same elimination, with each subtree of its tree in one run (Liu 1990).
std::vector<int> postorder(const BlockPattern &pattern, const std::vector<int> &order) {
  const int n = pattern.n_nodes();
  const std::vector<int> places = places_in(order);
  std::vector<int> parents(n, n);
  std::vector<int> ancestors(n, n);
  for (int place = 0; place < n; ++place)
    for (int block = pattern.first(order[place]); block < pattern.first(order[place] + 1); ++block)
      for (int below = places[pattern.column(block)]; below < place;) {
        const int next = std::exchange(ancestors[below], place);
        if (next == n)
          parents[below] = place;
        below = next;
      }
  std::vector<int> sizes(n + 1, 1);
  for (int place = 0; place < n; ++place)
    sizes[parents[place]] += sizes[place];
  // Each node holds the end of the run that its children have not taken yet.
  std::vector<int> ends(n + 1, n);
  std::vector<int> result(n);
  for (int place = n - 1; place >= 0; --place) {
    ends[place] = ends[parents[place]] - 1;
    result[ends[place]] = order[place];
    ends[parents[place]] -= sizes[place];
  }
  return result;
}

/// A front that its parent has not taken yet. Its nodes are places in the order.
struct OpenFront {
  int first_pivot;
  int n_pivots;
  int n_children;
  std::vector<int> others;
  /// The blocks of its pivots' columns that stay zero.
  double n_zeros = 0;
};

} // namespace

FrontPlan::FrontPlan(BlockPattern blocks) : pattern(std::move(blocks)) {
  // A front joins its parent if zeros then are at most this share of the factors' entries there.
  constexpr double share_of_zeros = 0.12;
  const std::vector<int> order = postorder(pattern, dissection_order(pattern));
  const std::vector<int> places = places_in(order);
  const auto close = [&](const OpenFront &front) {
    const int size = front.n_pivots + int_size(front.others);
    fronts.push_back({nodes.size(), size, front.n_pivots, front.n_children});
    for (int k = 0; k < size; ++k) {
      const bool is_pivot = k < front.n_pivots;
      nodes.push_back(order[is_pivot ? front.first_pivot + k : front.others[k - front.n_pivots]]);
      block_operations += is_pivot ? 2. * (size - k) * (size - k) : 0;
      block_entries += is_pivot ? 2. * (size - k) - 1 : 0;
    }
  };
  // Only the last of these may still grow.
  std::vector<OpenFront> open;
  std::vector<int> marks(order.size(), -1);
  for (int place = 0; place < int_size(order); ++place) {
    OpenFront own{place, 1, 0, {}};
    const auto include = [&](int other) {
      if (other > place && std::exchange(marks[other], place) != place)
        own.others.push_back(other);
    };
    auto child = open.rbegin();
    for (; child != open.rend() && !child->others.empty() && child->others[0] == place; ++child)
      ranges::for_each(child->others, include);
    own.n_children = static_cast<int>(child - open.rbegin());
    for (int block = pattern.first(order[place]); block < pattern.first(order[place] + 1); ++block)
      include(places[pattern.column(block)]);
    if (!std::is_sorted(own.others.begin(), own.others.end()))
      ranges::sort(own.others);

    const std::size_t n_left = open.size() - own.n_children;
    if (place > 0) {
      const OpenFront &last = open.back();
      const double height = int_size(own.others) + 1;
      const double n_zeros = last.n_zeros + last.n_pivots * (height - int_size(last.others));
      if (own.n_children > 0 &&
          n_zeros <= share_of_zeros * (last.n_pivots + 1) * (height + last.n_pivots / 2.))
        own = {last.first_pivot, last.n_pivots + 1, last.n_children + own.n_children - 1,
               std::move(own.others), n_zeros};
      else
        close(last);
    }
    open.resize(n_left);
    open.push_back(std::move(own));
  }
  if (!open.empty())
    close(open.back());
}

} // namespace plume
