#include <plume/fem/loops/integral.h>

namespace plume {

/// Returns whether nothing is left for the loop. Otherwise that may have only the boundary to do.
template <class Number>
bool Integral<Number>::run_by_matrices(const Stage<Number> &stage,
                                       const Operands<Number> &operands) {
  // An integral that is run a third time will be run on and on. A rank's matrix may take 2 GB.
  constexpr int runs_before_assembly = 2;
  constexpr double most_entries = 1.2e8;
  const bool is_derived = integrand.target == Integrand::Target::derived;
  const double n_entries = double(space.mesh.n_owned) * double(pass.blocks.size()) *
                           integrand.n_components * power(space.n, 2) *
                           (space.mesh.reference.n_faces() + 1);
  if (integrand.linearity != Integrand::linear || pass.uses_time || n_entries > most_entries ||
      (!is_derived && operands.residual == nullptr) ||
      ranges::any_of(pass.blocks, [&](int block) { return operands.blocks[block] == nullptr; }))
    return false;
  const PointValues<double> none;
  const PointValues<double> &weights = stage.weights != nullptr ? *stage.weights : none;
  if (auto &[speeds, known] = assembled_for;
      speeds != stage.speeds || known.cells != weights.cells || known.faces != weights.faces) {
    assembled_for = {stage.speeds, weights};
    n_runs = 0;
  }
  if (++n_runs <= runs_before_assembly)
    return false;
  const auto keep_only = [&](bool boundary) {
    for (std::size_t g = 0; g < groups.size(); ++g)
      sweep.groups[g].is_active &= (pass.plans[g].site == Site::boundary) == boundary;
  };
  for (int part = 0; part < 2 && n_runs == runs_before_assembly + 1; ++part) {
    const auto place = [&](const Unknown &unknown) {
      const int slot = space.layout.slot(unknown.cell);
      return (slot / lanes * space.n + unknown.mode) * lanes + slot % lanes;
    };
    connect(Mode::value, {stage.time, nullptr, nullptr, stage.speeds, stage.weights}, operands);
    keep_only(part == 1);
    matrices[part].clear();
    loop->assemble(sweep, [&](const Unknown &row, const Unknown &column, double value) {
      SparseRows &rows = matrices[part][{row.block, column.block}];
      rows.resize(std::max<std::size_t>(rows.size(), place(row) + 1));
      rows[place(row)].emplace_back(place(column), value);
    });
    for (auto &entry : matrices[part])
      merge_entries(entry.second);
    connect(Mode::value, stage, operands);
  }
  const bool has_data =
      stage.boundary != nullptr || stage.sides != nullptr || sweep.budget != nullptr;
  for (int part = 0; part < (has_data ? 1 : 2); ++part)
    for (const auto &[blocks, rows] : matrices[part]) {
      const auto *x = reinterpret_cast<const double *>(operands.blocks[blocks.second]->data());
      auto *y = reinterpret_cast<double *>(
          (is_derived ? operands.blocks[blocks.first] : operands.residual)->data());
      for (std::size_t r = 0; r < rows.size(); ++r) {
        double sum = 0;
        for (const auto &[column, value] : rows[r])
          sum += value * x[column];
        y[r] += sum;
      }
    }
  keep_only(true);
  return !has_data;
}

template bool Integral<double>::run_by_matrices(const Stage<double> &, const Operands<double> &);

} // namespace plume
