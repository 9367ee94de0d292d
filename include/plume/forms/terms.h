#pragma once

#include <plume/forms/assembler.h>
#include <plume/forms/convection.h>
#include <plume/forms/interior_penalty.h>
#include <plume/forms/ldg.h>
#include <plume/forms/source.h>
#include <plume/forms/weak_forms.h>

namespace plume::forms {

/// A term that a mesh loop evaluates in one go.
template <class Loop, class Number = typename Loop::Number>
class LoopTerm : public Term<Number> {
public:
  LoopTerm(const Discretization<Number> &discretization, std::shared_ptr<Loop> mesh_loop)
      : space(discretization.space), n_patches(discretization.problem.n_patches()),
        loop(std::move(mesh_loop)) {}

  void prepare(const Stage<Number> &stage, const Vector<Number> &u) final {
    residual.assign(1, space.make_vector());
    evaluate(stage, u);
  }

  void add(int first, int count, const Vector<Number> & /*u*/, Pack<Number> *chunk) final {
    for (std::size_t i = 0; i < space.offset(count); ++i)
      chunk[i] += residual[0][space.offset(first) + i];
  }

protected:
  /// Adds R(u) to `residual`.
  virtual void evaluate(const Stage<Number> &stage, const Vector<Number> &u) = 0;

  void apply(Form<Loop> &form, const Stage<Number> &stage, std::vector<const Vector<Number> *> in,
             Components<Number> &out) {
    PLUME_ASSERT(static_cast<int>(in.size()) == form.n_inputs &&
                 static_cast<int>(out.size()) == form.n_outputs);
    VectorAssembler<Number> assembler(space, std::move(in), out, stage.budget, n_patches);
    form.set_stage(stage);
    loop->run(form, assembler);
  }

  void assemble([[maybe_unused]] Form<Loop> &form, [[maybe_unused]] const Stage<Number> &stage,
                [[maybe_unused]] double factor, [[maybe_unused]] SparseRows &rows) {
    if constexpr (std::is_same_v<Number, double>) {
      const Stage<double> homogeneous{stage.time, nullptr, nullptr, stage.speeds, stage.weights};
      MatrixAssembler assembler(space, form.n_inputs, form.n_outputs, factor, rows);
      form.set_stage(homogeneous);
      loop->run(form, assembler);
    }
  }

  const Space<Number> &space;
  Components<Number> residual;

private:
  int n_patches;
  std::shared_ptr<Loop> loop;
};

/// A term that is one form.
template <class Loop, class Number = typename Loop::Number>
class FormTerm : public LoopTerm<Loop> {
public:
  FormTerm(const Discretization<Number> &discretization, std::shared_ptr<Loop> mesh_loop,
           std::unique_ptr<Form<Loop>> weak_form)
      : LoopTerm<Loop>(discretization, std::move(mesh_loop)), form(std::move(weak_form)) {}

  void add_matrix(const Stage<Number> &stage, double factor, SparseRows &rows) override {
    this->assemble(*form, stage, factor, rows);
  }

private:
  void evaluate(const Stage<Number> &stage, const Vector<Number> &u) override {
    std::vector<const Vector<Number> *> inputs{&u};
    for (const int j : form->species())
      inputs.push_back((*stage.species)[j]);
    this->apply(*form, stage, inputs, this->residual);
  }

  std::unique_ptr<Form<Loop>> form;
};

/// R(u) = divergence M^-1 diffusivity M^-1 gradient u + penalty u
template <class Loop, class Number = typename Loop::Number>
class LdgTerm : public LoopTerm<Loop> {
  using LoopTerm<Loop>::space;

public:
  LdgTerm(const Discretization<Number> &discretization, std::shared_ptr<Loop> mesh_loop)
      : LoopTerm<Loop>(discretization, std::move(mesh_loop)),
        sides(space.mesh, discretization.problem, discretization.scheme),
        gradient(discretization, sides), diffusivity(discretization),
        divergence(discretization, sides), penalty(discretization, sides) {}

  void add_matrix([[maybe_unused]] const Stage<Number> &stage, [[maybe_unused]] double factor,
                  [[maybe_unused]] SparseRows &rows) override {
    if constexpr (std::is_same_v<Number, double>) {
      std::vector<SparseRows> factors(5);
      this->assemble(divergence, stage, factor, factors[0]);
      this->assemble(diffusivity, stage, 1, factors[2]);
      this->assemble(gradient, stage, 1, factors[4]);
      factors[1] = factors[3] = mass_rows(space, space.plain_mass, space.mesh.dim, true);
      this->assemble(penalty, stage, factor, rows);
      add_product(space.mesh.comm, factors, rows);
    }
  }

private:
  void evaluate(const Stage<Number> &stage, const Vector<Number> &u) override {
    const Components<Number> q = solve(gradient, stage, {&u});
    const Components<Number> z = solve(diffusivity, stage, pointers(q));
    this->apply(divergence, stage, pointers(z), this->residual);
    this->apply(penalty, stage, {&u}, this->residual);
  }

  /// The vector field whose integrals against the basis a form gives.
  Components<Number> solve(Form<Loop> &form, const Stage<Number> &stage,
                           std::vector<const Vector<Number> *> in) {
    Components<Number> field(space.mesh.dim, space.make_vector());
    this->apply(form, stage, std::move(in), field);
    for (Vector<Number> &component : field) {
      space.plain_mass.solve(0, space.layout.n_batches, component.data());
      space.update_ghosts(component);
    }
    return field;
  }

  static std::vector<const Vector<Number> *> pointers(const Components<Number> &field) {
    std::vector<const Vector<Number> *> result;
    for (const Vector<Number> &component : field)
      result.push_back(&component);
    return result;
  }

  const LdgSides sides;
  LdgGradient<Loop> gradient;
  LdgDiffusivity<Loop> diffusivity;
  LdgDivergence<Loop> divergence;
  LdgPenalty<Loop> penalty;
};

template <class Loop, class Number = typename Loop::Number>
TermPointer<Number> make_term_on(const std::shared_ptr<Loop> &loop, Kind kind,
                                 const Discretization<Number> &discretization) {
  if (kind == Kind::ldg)
    return std::make_unique<LdgTerm<Loop>>(discretization, loop);
  std::unique_ptr<Form<Loop>> form;
  if (kind == Kind::convection)
    form = std::make_unique<Convection<Loop>>(discretization);
  else if (kind == Kind::source)
    form = std::make_unique<Source<Loop>>(discretization);
  else if constexpr (std::is_same_v<Number, double>)
    form = std::make_unique<InteriorPenalty<Loop>>(discretization);
  PLUME_ASSERT(form != nullptr);
  return std::make_unique<FormTerm<Loop>>(discretization, loop, std::move(form));
}

} // namespace plume::forms
