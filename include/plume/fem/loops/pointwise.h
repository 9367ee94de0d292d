#pragma once

#include <plume/fem/loops/form.h>
#include <plume/weak_form.h>

namespace plume::forms {

/// Integrates the integrands of a WeakForm. Its inputs are u and the form's other species.
class Pointwise : public Form<double> {
public:
  /// With a `direction`, it is the derivative by that species, and so a linear form. Its first
  /// input is then that species' change.
  Pointwise(const Discretization<double> &what, const AddedTerm &term, int direction = -1);

  std::vector<int> species() const override { return added.other_species; }
  void cell(const CellValues<double> &fe, const Site<double> &site, Local<double> &local) override;
  void boundary(const InterfaceValues<double> &fe, const Site<double> &site,
                Local<double> &local) override {
    face(fe, site, local);
  }
  void face(const InterfaceValues<double> &fe, const Site<double> &site,
            Local<double> &local) override;

private:
  void evaluate_points(const CellValues<double> &fe, const Site<double> &site,
                       const Local<double> &local, int side);
  double part_of(const Dual &number) const { return varied < 0 ? number.value : number.slope; }
  Point part_of(const WeakForm::Vector &v) const {
    return {part_of(v[0]), part_of(v[1]), part_of(v[2])};
  }

  const AddedTerm &added;
  int own;
  int varied;
  std::array<std::vector<WeakForm::At>, 2> points;
};

} // namespace plume::forms
