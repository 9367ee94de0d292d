#include <plume/fem/fast/cartesian_convection.h>

#include <plume/fem/fast/line_stencil.h>

namespace plume::kernels {

GaussLine::GaussLine(int n_points) {
  const auto rule = gauss<double>(1, Shape::hypercube, n_points);
  const auto node = [&](int i) { return rule.points[i][0]; };
  const auto lagrange = [&](int i, double x, int left_out) {
    double product = 1;
    for (int m = 0; m < n_points; ++m)
      if (m != i)
        product *= (m == left_out ? 1 : x - node(m)) / (node(i) - node(m));
    return product;
  };
  const auto slope = [&](int i, double x) {
    double sum = 0;
    for (int m = 0; m < n_points; ++m)
      sum += m == i ? 0 : lagrange(i, x, m);
    return sum;
  };
  for (int i = 0; i < n_points; ++i) {
    for (int j = 0; j < n_points; ++j) {
      derivative.push_back(splat<Simd>(slope(j, node(i))));
      weak_derivative.push_back(splat<Simd>(rule.weights[j] * slope(i, node(j)) / rule.weights[i]));
    }
    for (int end = 0; end < 2; ++end) {
      ends[end].push_back(splat<Simd>(lagrange(i, end, -1)));
      lifts[end].push_back(ends[end].back() / rule.weights[i]);
    }
  }
}

CartesianConvection::CartesianConvection(const Discretization<double> &discretization)
    : space(discretization.space), numerical_flux(*discretization.scheme.flux),
      neighbors(space.mesh, space.layout), areas(space.mesh, space.layout),
      gauss_line(space.points_a_direction) {
  has_inner_faces = runs_without_ghosts = space.mesh.conforming;
  for (int d = 0; d < space.mesh.dim; ++d)
    coefficients.push_back(make_coefficient(discretization.problem.flux.velocity[d], d));
  for (int d = 0; d < space.mesh.dim && discretization.problem.flux.is_nonlinear(); ++d)
    coefficients.push_back(make_coefficient(discretization.problem.flux.curvature[d], d));
  for (int end = 0; end < 2; ++end)
    for (int i = 0; i <= space.element.degree; ++i)
      mode_ends[end].push_back(splat<Simd>(legendre_at_end<double>(i, end)));
}

CoefficientField CartesianConvection::make_coefficient(const Expression &formula,
                                                       int direction) const {
  const Mesh &mesh = space.mesh;
  std::vector<Point> points = space.points.rule.points;
  for (int end = 0; end < 2; ++end)
    for (const Point &x : space.face_rule.points)
      points.push_back(mesh.reference.faces[2 * direction + end].map(x));

  const auto locate = [&](int batch, Places<Simd> &places) {
    locate_points(mesh, space.layout, batch, points, places);
    // Both cells must see one velocity on a face, also where it jumps or the box wraps around.
    for (int lane = 0; lane < lanes; ++lane)
      if (const int below = Neighbors::across(mesh, space.layout.cell(batch, lane), 2 * direction);
          below >= 0) {
        const AffineGeometry<double> &map = mesh.affine_maps[below];
        const CellInfo cell_info = mesh.cell_info(below);
        for (int q = space.points.size; q < space.points.size + space.face_rule.size(); ++q) {
          Point x{places.values[0][q][lane], places.values[1][q][lane], places.values[2][q][lane]};
          x[direction] = map.origin[direction] + map.jacobian[direction][direction];
          places.set(q, lane, x, cell_info);
        }
      }
  };
  return {formula, space.layout.n_batches, int_size(points), locate};
}

void CartesianConvection::run(const Stage<double> &stage, const Vector<double> & /*u*/,
                              const KernelEdge<double> & /*edge*/) {
  for (CoefficientField &coefficient : coefficients)
    coefficient.set_time(stage.time);
  for (int d = 0; d < space.mesh.dim; ++d)
    speeds[d] = splat<Simd>(numerical_flux.given_speed.value_or(stage.speeds[d]));
}

} // namespace plume::kernels
