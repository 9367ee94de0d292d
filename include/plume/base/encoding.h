#pragma once

#include <string>

namespace plume {

/// UTF-8 with plain line ends, spaces and minus signs, from whatever an editor or a PDF left.
std::string clean_text(const std::string &bytes, bool keeps_tabs = false);

/// Whether text that starts with an ASCII character is in UTF-16 or UTF-32.
bool is_wide_text(const std::string &bytes);

} // namespace plume
