#pragma once

#include <plume/time/tableau.h>

namespace plume::ldg_rk3 {

Tableau tvd_rk3();

} // namespace plume::ldg_rk3
