#include "matrix_free.h"

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/mapping_q1.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/la_parallel_vector.h>
#include <deal.II/matrix_free/fe_evaluation.h>
#include <deal.II/matrix_free/matrix_free.h>

#include <algorithm>

namespace plume::benchmark {
namespace {

using namespace dealii;
using Field = LinearAlgebra::distributed::Vector<double>;
using Batch = VectorizedArray<double>;
using CellRange = std::pair<unsigned, unsigned>;

template <int dim, int degree, bool laplacian>
class Form {
  using Data = MatrixFree<dim, double>;
  /// deal.II 9.4 evaluates FE_DGP wrongly, so its coefficients are padded to FE_DGQLegendre.
  static constexpr bool padded = degree == 2;
  static constexpr std::array<int, 6> in_tensor{0, 1, 2, 3, 4, 6};
  using Face = FEFaceEvaluation<dim, degree>;
  static constexpr auto needed = laplacian ? EvaluationFlags::gradients : EvaluationFlags::values;

public:
  Form(const FiniteElement<dim> &element, int cells)
      : penalty((degree + 1) * (degree + 1) * cells / (2 * M_PI)) {
    GridGenerator::subdivided_hyper_cube(triangulation, cells, 0, 2 * M_PI, true);
    std::vector<GridTools::PeriodicFacePair<typename Triangulation<dim>::cell_iterator>> pairs;
    for (int d = 0; d < dim; ++d) {
      GridTools::collect_periodic_faces(triangulation, 2 * d, 2 * d + 1, d, pairs);
      velocity[d] = 1;
    }
    triangulation.add_periodicity(pairs);
    dofs.reinit(triangulation);
    dofs.distribute_dofs(element);
    typename Data::AdditionalData options;
    options.tasks_parallel_scheme = Data::AdditionalData::none;
    options.mapping_update_flags = update_gradients | update_JxW_values;
    options.mapping_update_flags_inner_faces =
        update_gradients | update_JxW_values | update_normal_vectors;
    std::vector<const DoFHandler<dim> *> handlers{&dofs};
    if (padded) {
      tensor_dofs.reinit(triangulation);
      tensor_dofs.distribute_dofs(FE_DGQLegendre<dim>(degree));
      handlers.push_back(&tensor_dofs);
    }
    const AffineConstraints<double> none;
    data.reinit(MappingQ1<dim>(), handlers, std::vector(handlers.size(), &none),
                QGauss<1>(degree + 1), options);
    data.initialize_dof_vector(u);
    data.initialize_dof_vector(result);
    project(element, 2 * M_PI / cells);
  }

  void apply() {
    constexpr auto access =
        laplacian ? Data::DataAccessOnFaces::gradients : Data::DataAccessOnFaces::values;
    data.loop(&Form::cells, &Form::faces, &Form::boundary, this, result, u, true, access, access);
  }

  Field u;
  Field result;

private:
  void project(const FiniteElement<dim> &element, double h) {
    const QGauss<dim> rule(degree + 3);
    FullMatrix<double> shapes(element.n_dofs_per_cell(), rule.size());
    FullMatrix<double> tests = shapes;
    for (unsigned k = 0; k < shapes.m() * shapes.n(); ++k) {
      const unsigned q = k % rule.size();
      shapes(k / rule.size(), q) = element.shape_value(k / rule.size(), rule.point(q));
      tests(k / rule.size(), q) = rule.weight(q) * shapes(k / rule.size(), q);
    }
    FullMatrix<double> inverse_mass(shapes.m());
    tests.mTmult(inverse_mass, shapes);
    inverse_mass.gauss_jordan();
    inverse_mass.mmult(shapes, tests);
    dealii::Vector<double> values(rule.size());
    dealii::Vector<double> local(shapes.m());
    for (const auto &cell : dofs.active_cell_iterators()) {
      for (unsigned q = 0; q < rule.size(); ++q) {
        const Point<dim> x = cell->vertex(0) + h * rule.point(q);
        values[q] = std::exp(std::sin(x[0])) * std::cos(x[0] + x[1] + (dim == 3 ? x[dim - 1] : 0));
      }
      shapes.vmult(local, values);
      cell->set_dof_values(local, u);
    }
  }

  void cells(const Data & /*data*/, Field &out, const Field &in, const CellRange &range) const {
    FEEvaluation<dim, degree> phi(data, padded ? 1 : 0);
    FEEvaluation<dim, degree> modes(data);
    for (unsigned cell = range.first; cell < range.second; ++cell) {
      evaluate(cell, in, needed, modes, phi);
      for (unsigned q = 0; q < phi.n_q_points; ++q)
        if constexpr (laplacian)
          phi.submit_gradient(-phi.get_gradient(q), q);
        else
          phi.submit_gradient(velocity * phi.get_value(q), q);
      integrate(EvaluationFlags::gradients, phi, modes, out);
    }
  }

  template <class Evaluator>
  static void evaluate(unsigned index, const Field &in, EvaluationFlags::EvaluationFlags flags,
                       Evaluator &modes, Evaluator &side) {
    side.reinit(index);
    if constexpr (padded) {
      modes.reinit(index);
      modes.read_dof_values(in);
      std::fill_n(side.begin_dof_values(), 9, 0.);
      for (std::size_t i = 0; i < in_tensor.size(); ++i)
        side.begin_dof_values()[in_tensor[i]] = modes.begin_dof_values()[i];
      side.evaluate(flags);
    } else {
      side.gather_evaluate(in, flags);
    }
  }

  template <class Evaluator>
  static void integrate(EvaluationFlags::EvaluationFlags flags, Evaluator &side, Evaluator &modes,
                        Field &out) {
    if constexpr (padded) {
      side.integrate(flags);
      for (std::size_t i = 0; i < in_tensor.size(); ++i)
        modes.begin_dof_values()[i] = side.begin_dof_values()[in_tensor[i]];
      modes.distribute_local_to_global(out);
    } else {
      side.integrate_scatter(flags, out);
    }
  }

  void faces(const Data & /*data*/, Field &out, const Field &in, const CellRange &range) const {
    Face inner(data, true, padded ? 1 : 0);
    Face outer(data, false, padded ? 1 : 0);
    Face inner_modes(data, true);
    Face outer_modes(data, false);

    for (unsigned face = range.first; face < range.second; ++face) {
      const auto flags = needed | EvaluationFlags::values;
      evaluate(face, in, flags, inner_modes, inner);
      evaluate(face, in, flags, outer_modes, outer);
      for (unsigned q = 0; q < inner.n_q_points; ++q) {
        const Batch jump = inner.get_value(q) - outer.get_value(q);
        Batch flux;
        if constexpr (laplacian) {
          flux = 0.5 * (inner.get_normal_derivative(q) + outer.get_normal_derivative(q)) -
                 penalty * jump;
          inner.submit_normal_derivative(0.5 * jump, q);
          outer.submit_normal_derivative(0.5 * jump, q);
        } else {
          const Batch speed = velocity * inner.get_normal_vector(q);
          flux =
              -0.5 * (speed * (inner.get_value(q) + outer.get_value(q)) + std::abs(speed) * jump);
        }
        inner.submit_value(flux, q);
        outer.submit_value(-flux, q);
      }
      integrate(flags, inner, inner_modes, out);
      integrate(flags, outer, outer_modes, out);
    }
  }

  /// The box is periodic.
  void boundary(const Data & /*data*/, Field & /*out*/, const Field & /*in*/,
                const CellRange & /*range*/) const {}

  double penalty;
  Tensor<1, dim, Batch> velocity;
  Triangulation<dim> triangulation;
  DoFHandler<dim> dofs;
  DoFHandler<dim> tensor_dofs;
  Data data;
};

template <int dim, int degree, bool laplacian>
MatrixFreeOperator make(const FiniteElement<dim> &element, int cells) {
  const auto form = std::make_shared<Form<dim, degree, laplacian>>(element, cells);
  form->apply();
  return {[form] { form->apply(); }, form->u * form->result};
}

} // namespace

MatrixFreeOperator matrix_free_advection_p2_2d(int cells) {
  return make<2, 2, false>(FE_DGP<2>(2), cells);
}

MatrixFreeOperator matrix_free_advection_q3(int dim, int cells) {
  return dim == 2 ? make<2, 3, false>(FE_DGQ<2>(3), cells) : make<3, 3, false>(FE_DGQ<3>(3), cells);
}

MatrixFreeOperator matrix_free_laplacian_q3_3d(int cells) {
  return make<3, 3, true>(FE_DGQHermite<3>(3), cells);
}

int matrix_free_lanes() {
  return dealii::VectorizedArray<double>::size();
}

} // namespace plume::benchmark
