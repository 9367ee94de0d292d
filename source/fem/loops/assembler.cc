#include <plume/fem/loops/assembler.h>

#include <algorithm>

namespace plume::forms {

template <class Number>
auto Assembler<Number>::begin_part(const Site<Number> &site, Local<Number> &scratch,
                                   CopyData<Number> &data) const ->
    typename CopyData<Number>::Part & {
  const std::vector<Number> zeros(space.n);
  for (int side = 0; side < site.n_sides; ++side) {
    scratch.u[side].assign(n_inputs, zeros);
    scratch.residual[side].assign(n_outputs, zeros);
  }
  scratch.rate = 0.;
  data.parts.push_back({site.cells, site.n_sides, site.patch, {}, 0.});
  return data.parts.back();
}

template <class Number>
void Assembler<Number>::read_inputs(const std::vector<const Vector<Number> *> &inputs,
                                    const Site<Number> &site,
                                    [[maybe_unused]] const Changes &changes,
                                    Local<Number> &scratch) const {
  std::vector<Number> own(space.n);
  for (int side = 0; side < site.n_sides; ++side)
    for (std::size_t c = 0; c < inputs.size(); ++c) {
      std::vector<Number> &u = scratch.u[side][n_inputs - inputs.size() + c];
      space.read(*inputs[c], site.cells[side], own.data());
      u = own;
      if constexpr (std::is_same_v<Number, double>)
        if (changes[side] != nullptr)
          changes[side]->to_element(own.data(), u.data());
    }
}

template <class Number>
void Assembler<Number>::take_residual(const Changes &changes, Local<Number> &scratch,
                                      typename CopyData<Number>::Part &part) const {
  for (int side = 0; side < part.n_sides; ++side)
    for (std::vector<Number> &residual : scratch.residual[side]) {
      part.values.insert(part.values.end(), residual.begin(), residual.end());
      if constexpr (std::is_same_v<Number, double>)
        if (changes[side] != nullptr)
          changes[side]->residual_from_element(residual.data(), &*(part.values.end() - space.n));
      std::fill(residual.begin(), residual.end(), 0.);
    }
  part.rate = scratch.rate;
}

template <class Number>
VectorAssembler<Number>::VectorAssembler(const Space<Number> &functions,
                                         std::vector<const Vector<Number> *> in,
                                         Components<Number> &out, Number *rates, int source_entry)
    : Assembler<Number>(functions, static_cast<int>(in.size()), static_cast<int>(out.size())),
      inputs(std::move(in)), outputs(out), budget(rates), entry_of_source(source_entry) {}

template <class Number>
void VectorAssembler<Number>::work(const Site<Number> &site,
                                   const typename Assembler<Number>::Changes &changes,
                                   const typename Assembler<Number>::Integrate &integrate,
                                   Local<Number> &scratch, CopyData<Number> &data) const {
  auto &part = this->begin_part(site, scratch, data);
  this->read_inputs(inputs, site, changes, scratch);
  integrate(scratch);
  this->take_residual(changes, scratch, part);
}

template <class Number>
void VectorAssembler<Number>::copy(const CopyData<Number> &data) {
  const Space<Number> &functions = this->space;
  for (const auto &part : data.parts) {
    for (int side = 0; side < part.n_sides; ++side)
      for (std::size_t c = 0; c < outputs.size() && functions.mesh.is_owned(part.cells[side]); ++c)
        functions.add(outputs[c], part.cells[side],
                      &part.values[(side * outputs.size() + c) * functions.n]);
    if (budget != nullptr)
      budget[part.patch >= 0 ? part.patch : entry_of_source] += part.rate;
  }
}

MatrixAssembler::MatrixAssembler(const Space<double> &functions, const Form<double> &form,
                                 std::vector<int> cell_numbers,
                                 std::vector<const Vector<double> *> fixed, double scale,
                                 SparseRows &matrix)
    : Assembler(functions, form.n_inputs, form.n_outputs), numbers(std::move(cell_numbers)),
      fixed_inputs(std::move(fixed)), n_unknown(n_inputs - static_cast<int>(fixed_inputs.size())),
      factor(scale), rows(matrix) {
  rows.resize(std::size_t(space.mesh.n_owned) * n_outputs * space.n);
}

void MatrixAssembler::work(const Site<double> &site, const Changes &changes,
                           const Integrate &integrate, Local<double> &scratch,
                           CopyData<double> &data) const {
  auto &part = begin_part(site, scratch, data);
  read_inputs(fixed_inputs, site, changes, scratch);
  std::vector<double> unit(space.n);
  for (int side = 0; side < site.n_sides; ++side)
    for (int c = 0; c < n_unknown; ++c)
      for (int j = 0; j < space.n; ++j) {
        std::vector<double> &u = scratch.u[side][c];
        unit[j] = u[j] = 1;
        if (changes[side] != nullptr)
          changes[side]->to_element(unit.data(), u.data());
        integrate(scratch);
        take_residual(changes, scratch, part);
        std::fill(u.begin(), u.end(), 0.);
        unit[j] = 0;
      }
}

void MatrixAssembler::copy(const CopyData<double> &data) {
  const int height = n_outputs * space.n;
  const int width = n_unknown * space.n;
  for (const auto &part : data.parts) {
    // Orthogonality makes many entries zero but for round-off, and a factorization gains from
    // those.
    double negligible = 0;
    for (const double value : part.values)
      negligible = std::max(negligible, 1e-14 * std::abs(value));
    const double *entry = part.values.data();
    for (int column = 0; column < part.n_sides * width; ++column)
      for (int row = 0; row < part.n_sides * height; ++row, ++entry)
        if (const int cell = part.cells[row / height];
            space.mesh.is_owned(cell) && std::abs(*entry) > negligible)
          rows[std::size_t(space.layout.slot(cell)) * height + row % height].emplace_back(
              numbers[part.cells[column / width]] * width + column % width, factor * *entry);
  }
}

template class Assembler<double>;
template class Assembler<Quad>;
template class VectorAssembler<double>;
template class VectorAssembler<Quad>;

} // namespace plume::forms
