#include <plume/fem/loops/form_on_mesh.h>
#include <plume/fem/loops/pointwise.h>
#include <plume/fem/term.h>

namespace plume {
namespace {

/// A caller's WeakForm. Its Jacobian is assembled by automatic differentiation.
class Added : public Term<double> {
public:
  Added(const Discretization<double> &discretization, const AddedTerm &term)
      : Term(discretization,
             forms::on_mesh_loop<double>(discretization.space,
                                         std::make_unique<forms::Pointwise>(discretization, term)),
             {other_part, term.other_species}),
        added(term) {
    std::vector<int> &inputs = traits.inputs;
    inputs.erase(std::remove(inputs.begin(), inputs.end(), what.field), inputs.end());
    std::sort(inputs.begin(), inputs.end());
    inputs.erase(std::unique(inputs.begin(), inputs.end()), inputs.end());
    for (const int j : all_inputs())
      derivatives[j] = evaluator_of<double>(
          space, [this, j](const Stage<double> &stage, const Vector<double> &v,
                           Vector<double> &sum) { add_derivative(j, stage, v, sum); });
  }

  void linearize(const Stage<double> &stage, const Vector<double> &u) override {
    const Fields fields = fields_of(stage, u);
    base = {u};
    for (const int j : added.other_species)
      base.push_back(*fields[j]);
    matrices.clear();
  }

  RateBound rate_bound(const Stage<double> &stage, const Vector<double> &u) override {
    return {1, measure_rate(stage, u)};
  }

private:
  /// A budget needs the form itself.
  void add_derivative(int field, const Stage<double> &stage, const Vector<double> &v,
                      Vector<double> &sum) {
    forms::Inputs<double> fixed;
    for (const Vector<double> &part : base)
      fixed.push_back(&part);
    forms::FormOnMesh<double> slope(space, std::make_unique<forms::Pointwise>(what, added, field));
    slope.form->set_stage(stage);
    forms::Components<double> out(1);
    out[0].swap(sum);
    if (stage.budget == nullptr) {
      matrices.try_emplace(field, space, *slope.form, forms::Sites::all, fixed)
          .first->second.add_product({&v}, out);
    } else {
      fixed.insert(fixed.begin(), &v);
      slope.apply(stage, fixed, out);
    }
    out[0].swap(sum);
  }

  const AddedTerm &added;
  std::vector<Vector<double>> base;
  std::map<int, forms::FormMatrix> matrices;
};

} // namespace

TermPointer<double> terms::added(const Discretization<double> &what, const AddedTerm &term) {
  return std::make_unique<Added>(what, term);
}

} // namespace plume
