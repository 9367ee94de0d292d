#include <plume/fem/fast/engine.h>
#include <plume/fem/term.h>
#include <plume/physics/natural_inflow.h>

namespace plume {
namespace {

/// Convection, with the values that the flow brings in through Neumann and Robin sides.
template <class Number>
class WithInflow : public Evaluator<Number> {
public:
  WithInflow(const Discretization<Number> &what, EvaluatorPointer<Number> plain)
      : convection(std::move(plain)), space(what.space), faces(boundary_points(space)),
        inflow(what, faces, {}) {}

  bool prepares_with_ghosts() const override {
    return inflow.is_needed() || convection->prepares_with_ghosts();
  }

  void prepare(const Stage<Number> &given, const Vector<Number> &u) override {
    convection->prepare(with_gaps(given, u), u);
  }
  bool measure(const Stage<Number> &given, const Vector<Number> &u) override {
    return convection->measure(with_gaps(given, u), u);
  }

  const Stage<Number> &with_gaps(const Stage<Number> &given, const Vector<Number> &u) {
    if (!inflow.is_needed())
      return given;
    values =
        given.boundary != nullptr
            ? *given.boundary
            : BoundaryValues<Number>{
                  std::vector<Number>(std::size_t(space.mesh.n_boundary_faces) * faces.size), {}};
    values.inflow_gap = inflow.gaps(given.time, values.data, u);
    // The slope that a side asks for without diffusion is data too.
    if (given.boundary == nullptr && inflow.has_given_slope()) {
      const std::vector<Number> &of_zero =
          inflow.gaps(given.time, values.data, space.make_vector());
      std::transform(values.inflow_gap.begin(), values.inflow_gap.end(), of_zero.begin(),
                     values.inflow_gap.begin(), std::minus<>());
    }
    stage = given;
    stage.boundary = &values;
    return stage;
  }

  void add(int first, int count, const Vector<Number> &u, Pack<Number> *chunk) override {
    convection->add(first, count, u, chunk);
  }

  EvaluatorPointer<Number> convection;
  const Space<Number> &space;
  FacePoints<Number> faces;
  NaturalInflow<Number> inflow;

private:
  BoundaryValues<Number> values;
  Stage<Number> stage;
};

template <class Number>
class Convection : public Term<Number> {
public:
  Convection(const Discretization<Number> &discretization, EvaluatorPointer<Number> plain)
      : Term<Number>(discretization,
                     std::make_unique<WithInflow<Number>>(discretization, std::move(plain)),
                     {convection_part}),
        inflow(static_cast<WithInflow<Number> &>(this->residual()).inflow) {
    this->traits.key = "Problem/Flux or Velocity";
    this->traits.is_linear = !discretization.problem.flux.is_nonlinear() && inflow.is_linear();
    this->traits.freezes = inflow.heeds_roughness();
  }

  void begin_step(Vector<Number> &u, const Range &range, const std::optional<Range> &bounds,
                  bool is_implicit) override {
    inflow.begin_step(u, range, bounds, is_implicit);
  }

private:
  NaturalInflow<Number> &inflow;
};

} // namespace

template <class Number>
TermPointer<Number> terms::convection(const Discretization<Number> &what) {
  EvaluatorPointer<Number> plain = engine::convection(what);
  return plain ? std::make_unique<Convection<Number>>(what, std::move(plain)) : nullptr;
}

template TermPointer<double> terms::convection(const Discretization<double> &);
template TermPointer<Quad> terms::convection(const Discretization<Quad> &);

} // namespace plume
