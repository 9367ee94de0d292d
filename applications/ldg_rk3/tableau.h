#pragma once

#include <plume/solve/time/tableau.h>

namespace plume::ldg_rk3 {

Tableau tvd_rk3();

} // namespace plume::ldg_rk3
