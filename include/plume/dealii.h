#pragma once

#include <plume/plume.h>

#include <deal.II/base/function.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/mapping.h>
#include <deal.II/grid/tria.h>
#include <deal.II/lac/la_parallel_vector.h>

#include <type_traits>

/// The public interface for programs that use deal.II. Later releases only add to it.
namespace plume {

/// A steady function is evaluated once at each point, and the others again at each stage.
enum class TimeDependence { unsteady, steady };

/// One problem on lines, quadrilaterals or hexahedra, which the caller moves on in time. It writes
/// no files, and prints only warnings. All members are collective. Mistakes throw an InputError,
/// and a failed run a RunError.
template <int dim>
class Simulation {
public:
  using Vector = dealii::LinearAlgebra::distributed::Vector<double>;

  /// The case may leave out Dimension, and Initial value if set_solution() follows.
  Simulation(Application application, const Case &input, MPI_Comm communicator = MPI_COMM_WORLD);
  ~Simulation();
  Simulation(Simulation &&other) noexcept;
  Simulation &operator=(Simulation &&other) noexcept;

  /// Replaces the section Mesh, and the communicator. Boundary and material ids name the sides and
  /// regions. The triangulation must outlive this. If it changes, call this again, and then
  /// set_solution().
  void set_mesh(const dealii::Triangulation<dim> &triangulation);

  /// Gives the case's formulas a name. The function has 1, dim or dim * dim components, and a value
  /// at every point of the mesh on every rank. It must outlive this. Plume calls its set_time().
  void set_function(const std::string &name, const dealii::Function<dim> &function,
                    TimeDependence dependence = TimeDependence::unsteady);
  /// Keeps a temporary alive.
  template <class Function,
            class = std::enable_if_t<std::is_base_of_v<dealii::Function<dim>, Function>>>
  void set_function(const std::string &name, Function &&function,
                    TimeDependence dependence = TimeDependence::unsteady) {
    share_function(name, std::make_shared<Function>(std::forward<Function>(function)), dependence);
  }

  /// It stops earlier where Time/Stop when or Time/Steady tolerance holds, and time() tells where.
  /// With Time/Steady, each call solves for the steady state.
  void advance_to(double end);
  double time() const;

  /// On FE_DGP or FE_DGQ, and on the caller's triangulation. Without one, or with Adaptivity, it is
  /// on a copy of Plume's mesh, which the next advance_to() may replace.
  const dealii::DoFHandler<dim> &dof_handler() const;
  const dealii::Mapping<dim> &mapping() const;
  /// These are the species, or "u"; and then the "head" of a Flow and its flux "q_x", "q_y", "q_z".
  /// All share dof_handler(). A steady run has a flux only once it is solved.
  std::vector<std::string> field_names() const;
  /// It has the values on ghost cells. Without a name, it is the first of field_names().
  const Vector &solution() const;
  const Vector &solution(const std::string &name) const;
  /// Only the locally owned values count. The other fields and the scalars stay.
  void set_solution(const Vector &values);
  void set_solution(const Vector &values, const std::string &name);
  /// These are Output/Results and Problem/Scalars at time(). An event that has not come is NaN.
  Results results() const;

private:
  void share_function(const std::string &name,
                      std::shared_ptr<const dealii::Function<dim>> function,
                      TimeDependence dependence);

  class Implementation;
  std::unique_ptr<Implementation> implementation;
};

} // namespace plume
