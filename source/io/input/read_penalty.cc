#include <plume/io/input/settings.h>
#include <plume/solve/implicit/spectrum.h>

namespace plume {

namespace keys {
const Choice<DiffusionMethod> penalty_method{
    "Discretization/Penalty method",
    {{"SIPG", DiffusionMethod::sipg},
     {"IIPG", DiffusionMethod::iipg},
     {"NIPG", DiffusionMethod::nipg},
     {"OBB", DiffusionMethod::obb}},
    "For plume-interior-penalty and plume-characteristic."};
const Key penalty{"Discretization/Penalty", "auto",
                  "C_W in plume-interior-penalty, omega in plume-characteristic. `auto` is "
                  "coercive at every degree and on every cell."};
} // namespace keys

std::vector<OwnKey> penalty_keys() {
  return {{&keys::penalty_method, "interior penalty methods"},
          {&keys::penalty, "interior penalty methods"}};
}

void read_penalty(Settings &settings, PenaltyConstant constant) {
  const Reader &reader = settings.reader;
  Scheme &scheme = settings.scheme;
  scheme.penalty_constant = constant;
  scheme.diffusion = reader.choice(keys::penalty_method);
  if (!reader.says(keys::penalty, "auto") &&
      !(scheme.diffusion == DiffusionMethod::obb && reader.number(keys::penalty) == 0.))
    scheme.penalty = reader.positive(keys::penalty);
}

/// IIPG has half of SIPG's consistency terms, so it needs about a quarter of the penalty.
void check_penalty(const Settings &settings, const Problem &problem, const Space<double> &space) {
  Scheme symmetric = settings.scheme;
  if (!symmetric.penalty || symmetric.symmetry() < 0 || !problem.has_diffusion())
    return;
  *symmetric.penalty *= symmetric.diffusion == DiffusionMethod::iipg ? 4 : 1;
  symmetric.diffusion = DiffusionMethod::sipg;
  const Spectrum spectrum = diffusion_spectrum({space, problem, symmetric}, settings.end.hi, 100);
  if (spectrum.least < -1e-7 * std::abs(spectrum.greatest))
    settings.reader.fail(keys::penalty,
                         "a penalty of {:g} is too small for {} at degree {} on this mesh: the "
                         "form is not coercive. Use a larger one, or auto",
                         *settings.scheme.penalty, settings.reader.text(keys::penalty_method),
                         settings.element.degree);
}

} // namespace plume
