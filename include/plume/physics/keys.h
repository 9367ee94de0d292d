#pragma once

#include <plume/base/keys.h>

namespace plume {

/// The keys of physics/ that messages elsewhere name.
namespace keys {
extern const Key capacity;
extern const Key region_capacity;
extern const Key storage;
extern const Key region_storage;
extern const Key velocity;
extern const Key flux;
extern const Key diffusivity;
extern const Key region_diffusivity;
extern const Key source;
extern const Key point_sources;
extern const Key open;
extern const Key robin_coefficient;
extern const Key resistance;
extern const Key home_regions;
extern const Key partition;
} // namespace keys

} // namespace plume
