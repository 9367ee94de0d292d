#pragma once

#include <plume/io/input/definition.h>

/// The applications that plume::Application names. They are built into the library, so that a
/// Case can run them. Any other application needs no entry here.
namespace plume {

namespace ldg_rk3 {
const Definition &definition();
}
namespace ldg_imex {
const Definition &definition();
}
namespace characteristic {
const Definition &definition();
}
namespace interior_penalty {
const Definition &definition();
}

} // namespace plume
