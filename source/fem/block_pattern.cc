#include <plume/fem/block_pattern.h>

namespace plume {

BlockPattern::BlockPattern(int n_nodes, const Pairs &pairs) : starts{0} {
  std::vector<std::vector<int>> around(n_nodes);
  for (int node = 0; node < n_nodes; ++node)
    around[node] = {node};
  for (const auto &[a, b] : pairs)
    if (!ranges::contains(around[a], b)) {
      around[a].push_back(b);
      around[b].push_back(a);
    }
  for (const std::vector<int> &nodes : around) {
    ranges::push_back(columns, nodes);
    starts.push_back(int_size(columns));
  }
}

std::vector<int> BlockPattern::colours() const {
  std::vector<int> colour(n_nodes(), -1);
  // For each colour, the last node that may not take it.
  std::vector<int> barred;
  for (int node = 0; node < n_nodes(); ++node) {
    for (int near = first(node); near < first(node + 1); ++near)
      for (int far = first(column(near)); far < first(column(near) + 1); ++far)
        if (colour[column(far)] >= 0)
          barred[colour[column(far)]] = node;
    colour[node] = static_cast<int>(
        ranges::find_if(barred, [&](int last) { return last != node; }) - barred.begin());
    barred.resize(std::max<std::size_t>(barred.size(), colour[node] + 1), -1);
  }
  return colour;
}

} // namespace plume
