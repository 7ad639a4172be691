// A frame together with its descriptor.
#pragma once

#include "cakewire/wire/parser.hpp"
#include "frames.hpp"

namespace cakewire::testing {

/// Parses with the seed that a Line has by default.
struct Parsed : wire::Packet {
    explicit Parsed(Bytes own) : bytes{std::move(own)} {
        wire::Parser{1}.parse(*this, bytes, static_cast<std::uint32_t>(bytes.size()));
    }

    Bytes bytes;
};

}  // namespace cakewire::testing
