#include <plume/solve/numbers/cell_integral.h>

namespace plume {
namespace {

std::vector<std::pair<int, Simd>> batches_of(const Layout &layout, const std::vector<int> &cells) {
  std::map<int, Simd> batches;
  for (const int cell : cells)
    batches[layout.slot(cell) / lanes][layout.slot(cell) % lanes] = 1;
  return {batches.begin(), batches.end()};
}

} // namespace

CellIntegral::CellIntegral(const Space<double> &functions,
                           std::shared_ptr<const CellPoints<double>> rule,
                           const Expression &integrand, const std::vector<int> &cells)
    : space(functions), points(std::move(rule)), batches(batches_of(space.layout, cells)),
      quantities(species_in({integrand})),
      formula({integrand}, int_size(batches), points->size,
              [this](int b, Places<Simd> &places) { points->locate(batches[b].first, places); }),
      gradient(std::size_t(3) * points->size) {
  const std::vector<Simd> ones(points->size, splat<Simd>(1));
  for (const auto &[batch, counts] : batches)
    volume += sum_of_lanes(counts * points->integral(batch, ones.data()));
}

std::array<double, 2> CellIntegral::sums(const Fields &fields, double time) {
  const int n = points->size;
  formula.set_time(time);
  Simd sum{};
  for (int b = 0; b < int_size(batches); ++b) {
    const int batch = batches[b].first;
    const auto fill = [&](int quantity, Simd *out) {
      const bool is_field = is_among(fields, quantity);
      const Simd *modes =
          &(*fields[is_field ? quantity : species_of(quantity)])[space.offset(batch)];
      if (is_field)
        return points->shapes.values.apply(modes, out);
      points->gradient(batch, modes, gradient.data());
      std::copy_n(&gradient[std::size_t(quantity / most_species - 1) * n], n, out);
    };
    const Simd *at = *formula.evaluate(b, nullptr, values.collect(quantities, n, fill));
    // The formula need not be finite in the other cells.
    sum += select(batches[b].second != 0, points->integral(batch, at), Simd{});
  }
  return {sum_of_lanes(sum), volume};
}

} // namespace plume
