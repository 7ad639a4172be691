// The status that ICU's calls pass from one to the next.
#pragma once

#include <unicode/errorcode.h>

#include <stdexcept>
#include <string>

namespace cakewire::text {

/// Its assertSuccess() throws if any call has failed, which takes a lack of memory or of ICU's data.
class IcuStatus final : public icu::ErrorCode {
    void handleFailure() const override { throw std::runtime_error{std::string{"ICU: "} + errorName()}; }
};

}  // namespace cakewire::text
