#include <plume/solve/time/wave_speeds.h>

#include <plume/fem/numerical_flux.h>

namespace plume {

WaveSpeeds::WaveSpeeds(const Mesh &cells, const Element &kind, const Layout &slots,
                       const Problem &equation, const Scheme &choices, int n_face_points)
    : mesh(cells), element(kind), layout(slots), problem(equation), scheme(choices),
      variables(variables_of(problem.flux.speed())) {
  const ReferenceCell &reference = mesh.reference;
  Quadrature<double> rule{{reference.centre}, {}};
  if ((variables & place_variables) != 0 || !mesh.affine) {
    ranges::push_back(rule.points, reference.vertices);
    for (const ReferenceCell::Face &face : reference.faces)
      for (const Point &x : gauss<double>(mesh.dim - 1, element.shape, n_face_points).points)
        rule.points.push_back(face.map(x));
  }
  rule.weights.resize(rule.points.size());
  points.emplace(mesh, layout, Basis<double>({mesh.dim, reference.shape, Family::P, 1}), rule);
  field = points->field(problem.flux.speed());
}

template <int dim>
void WaveSpeeds::scan(double u, const Point *global_speeds, std::array<Simd, 5> &maxima) {
  const ReferenceCell &reference = mesh.reference;
  const int face_step = reference.shape == Shape::hypercube ? 2 : 1;
  const bool euclidean = face_step == 2 && element.family == Family::P;
  const std::vector<Simd> values(points->size, splat<Simd>(u));
  for (int batch = 0; batch < layout.n_batches; ++batch) {
    const Simd *const *slopes = field->evaluate(batch, values.data());
    const auto metric = points->metric(batch);
    std::array<Vec<Simd>, 4> normals{}; // n |f| / |K|
    for (int q = 0; q < points->size; ++q) {
      Simd sum{};
      for (int f = 0; f < reference.n_faces(); f += face_step) {
        Vec<Simd> &normal = normals[f / face_step];
        if (q == 0 || !metric.is_affine()) {
          const Point own = (1 / reference.volume) * reference.faces[f].normal;
          normal = InverseJacobian<dim, Simd>{metric.at(q) + 1}.to_physical(
              {splat<Simd>(own[0]), splat<Simd>(own[1]), splat<Simd>(own[2])});
        }
        Simd rate{};
#pragma GCC unroll 3
        for (int d = 0; d < dim; ++d)
          rate += slopes[d][q] * normal[d];
        rate = magnitude(rate);
        for (int lane = 0; lane < lanes && global_speeds != nullptr; ++lane) {
          const Point n{normal[0][lane], normal[1][lane], normal[2][lane]};
          rate[lane] = std::max(
              rate[lane], norm(n) * scheme.flux->global_speed(*global_speeds, 1 / norm(n) * n));
        }
        sum += euclidean ? rate * rate : rate;
        maxima[4] = larger(maxima[4], rate);
      }
      maxima[3] = larger(maxima[3], sum);
#pragma GCC unroll 3
      for (int d = 0; d < dim; ++d)
        maxima[d] = larger(maxima[d], magnitude(slopes[d][q]));
    }
  }
}

Rates WaveSpeeds::at(double time, const Interval &range) {
  const bool is_steady = !depend_on(Variable::u) && !depend_on(Variable::t);
  const std::array question{depend_on(Variable::t) ? time : 0, range.low, range.high};
  if (latest && (is_steady || latest->first == question))
    return latest->second;
  field->set_time(time);
  const bool convex = problem.flux.kind != FluxKind::general;
  const int n_intervals = !depend_on(Variable::u) ? 0 : convex ? 1 : 16;
  std::array<Simd, 5> maxima{};
  const auto run = [&](int n_samples, const Point *global_speeds) {
    for (int i = 0; i < n_samples; ++i)
      with_dimension(mesh.dim, [&](auto dim) {
        scan<dim>(range.low + (range.high - range.low) * i / std::max(n_intervals, 1),
                  global_speeds, maxima);
      });
    std::array<double, 5> found{};
    ranges::transform(maxima, found.begin(), largest_lane);
    mesh.comm.max(found.data(), 5);
    if (element.shape == Shape::simplex)
      found[3] /= 2 + 1.2 * (mesh.dim - 1) * element.degree / (element.degree + 1);
    else if (element.family == Family::P)
      found[3] = std::sqrt(found[3]);
    return Rates{{found[0], found[1], found[2]}, scheme.flux->stiffness * found[3], found[4]};
  };
  Rates rates = run(n_intervals + 1, nullptr);
  if (scheme.flux->has_global_speed && problem.has_convection())
    rates = run(1, &rates.speeds);
  if (is_steady) {
    field.reset();
    points.reset();
  }
  latest = {question, rates};
  return rates;
}

} // namespace plume
