#include <plume/fem/loops/form_on_mesh.h>
#include <plume/fem/loops/ldg.h>
#include <plume/solve/policy.h>

#include <algorithm>
#include <numeric>

namespace plume::forms {
namespace {

template <class Number>
class FormEvaluator : public WholeEvaluator<Number> {
public:
  FormEvaluator(const Space<Number> &space, std::unique_ptr<Form<Number>> weak_form)
      : WholeEvaluator<Number>(space), form(space, std::move(weak_form)), out(1) {}

  void add_matrix(const Stage<Number> &stage, double factor, SparseRows &rows) override {
    form.assemble(stage, factor, rows);
  }

private:
  void evaluate(const Stage<Number> &stage, const Vector<Number> &u, Vector<Number> &sum) override {
    Inputs<Number> in{&u};
    for (const int j : form.form->species())
      in.push_back((*stage.species)[j]);
    out[0].swap(sum);
    form.apply(stage, in, out);
    out[0].swap(sum);
  }

  FormOnMesh<Number> form;
  Components<Number> out;
};

/// R(u) = divergence M^-1 diffusivity M^-1 gradient u + penalty u
template <class Number>
class LdgEvaluator : public WholeEvaluator<Number> {
public:
  explicit LdgEvaluator(const Discretization<Number> &what)
      : WholeEvaluator<Number>(what.space), space(what.space),
        sides(space.mesh, what.problem, what.scheme),
        gradient(space, std::make_unique<LdgGradient<Number>>(what, sides)),
        diffusivity(space, std::make_unique<LdgDiffusivity<Number>>(what)),
        divergence(space, std::make_unique<LdgDivergence<Number>>(what, sides)),
        penalty(space, std::make_unique<LdgPenalty<Number>>(what, sides)),
        q(space.mesh.dim, space.make_vector()), z(q), out(1) {}

  void add_matrix([[maybe_unused]] const Stage<Number> &stage, [[maybe_unused]] double factor,
                  [[maybe_unused]] SparseRows &rows) override {
    if constexpr (std::is_same_v<Number, double>) {
      std::vector<SparseRows> factors(5);
      divergence.assemble(stage, factor, factors[0]);
      diffusivity.assemble(stage, 1, factors[2]);
      gradient.assemble(stage, 1, factors[4]);
      factors[1] = factors[3] = mass_rows(space, space.plain_mass, space.mesh.dim, true);
      penalty.assemble(stage, factor, rows);
      add_product(space.mesh.comm, factors, rows);
    }
  }

private:
  void evaluate(const Stage<Number> &stage, const Vector<Number> &u, Vector<Number> &sum) override {
    const Inputs<Number> flux = solve(diffusivity, stage, solve(gradient, stage, {&u}, q), z);
    out[0].swap(sum);
    divergence.apply(stage, flux, out);
    penalty.apply(stage, {&u}, out);
    out[0].swap(sum);
  }

  /// Finds the vector field whose integrals against the basis a form gives.
  Inputs<Number> solve(FormOnMesh<Number> &form, const Stage<Number> &stage,
                       const Inputs<Number> &in, Components<Number> &field) {
    for (Vector<Number> &component : field)
      std::fill(component.begin(), component.end(), Pack<Number>{});
    form.apply(stage, in, field);
    Inputs<Number> result;
    for (Vector<Number> &component : field) {
      space.plain_mass.solve(0, space.layout.n_batches, component.data());
      space.update_ghosts(component);
      result.push_back(&component);
    }
    return result;
  }

  const Space<Number> &space;
  const LdgSides sides;
  FormOnMesh<Number> gradient, diffusivity, divergence, penalty;
  Components<Number> q, z, out;
};

/// Filling a pack lane by lane would go through memory.
template <class Entry, std::size_t... lane>
Simd product_of(const Entry &entry, const double *x, std::index_sequence<lane...> /*lanes*/) {
  return Simd{entry.values[lane]...} * Simd{x[entry.columns[lane]]...};
}

/// Adds up a row's repeated entries. The cell's integral and those of its faces often cancel.
SparseRows::value_type merged(SparseRows::value_type row) {
  std::sort(row.begin(), row.end());
  double largest = 0;
  SparseRows::value_type sums;
  for (const auto &[column, value] : row) {
    largest = std::max(largest, std::abs(value));
    if (sums.empty() || sums.back().first != column)
      sums.emplace_back(column, 0);
    sums.back().second += value;
  }
  sums.erase(
      std::remove_if(sums.begin(), sums.end(),
                     [&](const auto &entry) { return std::abs(entry.second) <= 1e-15 * largest; }),
      sums.end());
  return sums;
}

} // namespace

FormMatrix::FormMatrix(const Space<double> &space, Form<double> &form, Sites sites,
                       const Inputs<double> &fixed) {
  const int n = space.n;
  const int n_in = form.n_inputs - static_cast<int>(fixed.size());
  std::vector<int> slots(space.mesh.n_cells());
  for (int cell = 0; cell < space.mesh.n_cells(); ++cell)
    slots[cell] = space.layout.slot(cell);
  SparseRows rows;
  MatrixAssembler assembler(space, form, std::move(slots), fixed, 1, rows);
  mesh_loop_of(space).run(form, assembler, sites);
  rows.resize(std::size_t(space.mesh.n_owned) * form.n_outputs * n);
  blocks.resize(std::size_t(form.n_outputs) * n_in);
  for (int k = 0; k < space.layout.n_batches * form.n_outputs * n; ++k) {
    const int batch = k / n / form.n_outputs;
    const int output = k / n % form.n_outputs;
    std::vector<std::vector<Entry>> of_inputs(n_in);
    for (int lane = 0; lane < space.layout.n_filled(batch); ++lane) {
      std::vector<std::size_t> counts(n_in);
      const std::size_t r =
          (std::size_t(batch * lanes + lane) * form.n_outputs + output) * n + k % n;
      for (const auto &[column, value] : merged(std::exchange(rows[r], {}))) {
        const int input = column / n % n_in;
        const int slot = column / (n * n_in);
        of_inputs[input].resize(std::max(of_inputs[input].size(), counts[input] + 1));
        Entry &entry = of_inputs[input][counts[input]++];
        entry.values[lane] = value;
        entry.columns[lane] = (slot / lanes * n + column % n) * lanes + slot % lanes;
      }
    }
    for (int input = 0; input < n_in; ++input)
      if (Block &block = blocks[output * n_in + input]; !of_inputs[input].empty()) {
        block.entries.insert(block.entries.end(), of_inputs[input].begin(), of_inputs[input].end());
        block.rows.push_back(batch * n + k % n);
        block.ends.push_back(block.entries.size());
      }
  }
}

void FormMatrix::add_product(const Inputs<double> &in, Components<double> &out) const {
  PLUME_ASSERT(blocks.size() == in.size() * out.size());
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const Block &block = blocks[b];
    const auto *x = reinterpret_cast<const double *>(in[b % in.size()]->data());
    Simd *y = out[b / in.size()].data();
    for (std::size_t r = 0, k = 0; r < block.rows.size(); ++r) {
      Simd sum{};
      for (const std::size_t end = block.ends[r]; k < end; ++k)
        sum += product_of(block.entries[k], x, std::make_index_sequence<lanes>());
      y[block.rows[r]] += sum;
    }
  }
}

template <class Number>
bool FormOnMesh<Number>::has_matrices([[maybe_unused]] const Stage<Number> &stage) {
  if constexpr (std::is_same_v<Number, double>) {
    if (!form->has_fixed_matrix)
      return false;
    const DiffusionWeights<double> none;
    const DiffusionWeights<double> &now = stage.weights != nullptr ? *stage.weights : none;
    if (speeds != stage.speeds || now.cells != weights.cells || now.faces != weights.faces) {
      speeds = stage.speeds;
      weights = now;
      interior.reset();
      n_runs = 0;
    }
    const double n_entries = double(space.mesh.n_owned) * form->n_inputs * form->n_outputs *
                             power(space.n, 2) * (space.mesh.reference.n_faces() + 1);
    if (!interior && policy::assembles_form(++n_runs, n_entries)) {
      const Stage<double> homogeneous{stage.time, nullptr, nullptr, stage.speeds, stage.weights};
      form->set_stage(homogeneous);
      interior.emplace(space, *form, Sites::interior);
      boundary.emplace(space, *form, Sites::boundary);
    }
  }
  return interior.has_value();
}

template <class Number>
void FormOnMesh<Number>::apply(const Stage<Number> &stage, const Inputs<Number> &in,
                               Components<Number> &out) {
  PLUME_ASSERT(static_cast<int>(in.size()) == form->n_inputs &&
               static_cast<int>(out.size()) == form->n_outputs);
  const bool is_assembled = has_matrices(stage);
  if constexpr (std::is_same_v<Number, double>)
    if (is_assembled) {
      interior->add_product(in, out);
      if (stage.boundary == nullptr && stage.budget == nullptr)
        return boundary->add_product(in, out);
    }
  VectorAssembler<Number> assembler(space, in, out, stage.budget,
                                    space.mesh.coarse->boundaries.n_parts());
  form->set_stage(stage);
  loop.run(*form, assembler, is_assembled ? Sites::boundary : Sites::all);
}

template <class Number>
void FormOnMesh<Number>::assemble([[maybe_unused]] const Stage<Number> &stage,
                                  [[maybe_unused]] double factor,
                                  [[maybe_unused]] SparseRows &rows) {
  if constexpr (std::is_same_v<Number, double>) {
    const Stage<double> homogeneous{stage.time, nullptr, nullptr, stage.speeds, stage.weights};
    MatrixAssembler assembler(space, *form, global_numbers(space), {}, factor, rows);
    form->set_stage(homogeneous);
    loop.run(*form, assembler, Sites::all);
  }
}

template <class Number>
EvaluatorPointer<Number> on_mesh_loop(const Space<Number> &space,
                                      std::unique_ptr<Form<Number>> form) {
  return std::make_unique<FormEvaluator<Number>>(space, std::move(form));
}

template <class Number>
EvaluatorPointer<Number> ldg_on_mesh_loop(const Discretization<Number> &discretization) {
  return std::make_unique<LdgEvaluator<Number>>(discretization);
}

template class FormOnMesh<double>;
template EvaluatorPointer<double> on_mesh_loop(const Space<double> &,
                                               std::unique_ptr<Form<double>>);
template EvaluatorPointer<Quad> on_mesh_loop(const Space<Quad> &, std::unique_ptr<Form<Quad>>);
template EvaluatorPointer<double> ldg_on_mesh_loop(const Discretization<double> &);
template EvaluatorPointer<Quad> ldg_on_mesh_loop(const Discretization<Quad> &);

} // namespace plume::forms
