// Capture files, read and written a record at a time through libpcap.
#pragma once

#include <pcap/pcap.h>

#include <memory>
#include <optional>
#include <span>
#include <string>

#include "cakewire/base/units.hpp"

namespace cakewire::replay {

struct Record {
    Instant time;
    std::span<const std::uint8_t> bytes;
    std::uint32_t length;  ///< on the wire; more than `bytes` if the frame was captured in part
};

using PcapHandle = std::unique_ptr<pcap_t, decltype(&pcap_close)>;

class CaptureReader {
public:
    /// "-" is standard input.
    explicit CaptureReader(const std::string& path);

    /// The record is valid until the next call. Returns nothing at the end, or where the file is cut off.
    std::optional<Record> next();

    [[nodiscard]] int link_type() const { return pcap_datalink(handle_.get()); }
    [[nodiscard]] bool cut_off() const { return cut_off_; }
    /// Returns nothing for a pipe, whose size is unknown.
    [[nodiscard]] std::optional<double> fraction_read() const;
    [[nodiscard]] bool reads_from(const std::string& path) const;

private:
    std::string path_;
    PcapHandle handle_{nullptr, pcap_close};
    bool cut_off_ = false;
};

/// Writes a nanosecond pcap. A file appears under its name only at finish(), so a failure loses no old one.
class CaptureWriter {
public:
    /// "-" is standard output.
    CaptureWriter(std::string path, int link_type);
    CaptureWriter(const CaptureWriter&) = delete;
    CaptureWriter& operator=(const CaptureWriter&) = delete;
    ~CaptureWriter();

    void write(const Record& record);
    void finish();

private:
    std::string path_;
    std::string draft_;  ///< empty when writing straight to a pipe or a device
    PcapHandle handle_;
    std::unique_ptr<pcap_dumper_t, decltype(&pcap_dump_close)> dumper_{nullptr, pcap_dump_close};
};

}  // namespace cakewire::replay
