#pragma once

#include <plume/fem/form.h>

namespace plume {

/// Writes formulas in species and their gradients as an integrand is to read them.
///
/// A gradient counts the jumps of its species. In a cell it has their lifting, and on a face the
/// interior penalty. So a flux -D grad u of these is the symmetric interior penalty method. Beyond
/// a side that holds the value lies its data, and beyond any other the inner value. So it is
/// beyond an interface, and beyond the edge of the species' regions.
class Traces {
public:
  /// It adds an integrand to `liftings` for each species whose gradient the formulas use.
  Traces(const Equation &equation, Integrand &reader, const Expressions &formulas,
         Integrands &liftings);

  Expression in_cell(const Expression &formula) const;

  /// On faces, each quantity is the share `outer` of its value beyond the face, and the rest of
  /// that on this side; on the boundary that share is `beyond_side`. u stays unless it `binds_u`.
  Integrand::Formula on_faces(const Expression &formula, double outer, double beyond_side,
                              bool binds_u) const;

private:
  Expression mixed(const Expression &formula, int patch, double outer, bool binds_u) const;

  const Problem &problem;
  int field;
  /// The derived function of each species that has a lifting.
  std::map<int, int> functions;
  /// For each species that has contacts, 1 on the faces that part it.
  std::map<int, Expression> parted;
  Expression penalty;
};

/// Whether two species each use the other's gradient, directly or through others.
bool drive_each_other(const std::vector<Problem> &problems);

/// Moves the summands of the flux that use other species or gradients to `coupled_flux`, and those
/// of the source that use gradients to `coupled_source`.
void split_coupled_terms(Problem &problem);

} // namespace plume
