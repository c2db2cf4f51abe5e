// SoapySDR drivers that replay a CF32 file, each with the habits of the real driver of its name:
// rtlsdr, airspyhf and sdrplay. Each setting is a line on standard error. Their arguments:
//
//   file=PATH      the samples; after them it gives only timeouts
//   crystal=PPM    the error of its clock, which moves the signal unless CORR makes up for it
//   tuner=NAME     an RTL-SDR's tuner; the R828D converts HF up by itself
//   skip_at=N      half a second is lost before read N, which only the timestamps show
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <complex>
#include <cstdio>
#include <fstream>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using Names = std::vector<std::string>;

class Radio : public SoapySDR::Device {
    std::ifstream samples;
    long position = 0, reads = 0;
    double phase = 0;

protected:
    Kwargs arguments;
    double rate_hz = 2e6, center_hz = 1e8, correction_ppm = 0;

    double number(const std::string &key) { return std::stod("0" + arguments[key]); }
    virtual bool is_deaf() const { return false; }
    static void note(const std::string &name, double value) {
        fprintf(stderr, "[radio] %s %.0f\n", name.c_str(), value);
    }

public:
    explicit Radio(const Kwargs &given) : samples(given.at("file")), arguments(given) {}

    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    void setSampleRate(int, size_t, double hz) override { note("rate", rate_hz = hz); }
    double getSampleRate(int, size_t) const override { return rate_hz; }

    // There is no overall setFrequency, so the library's sets every component.
    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int, size_t, const std::string &part, double value, const Kwargs &) override {
        note(part, (part == "RF" ? center_hz : correction_ppm) = long(value));
    }
    double getFrequency(int, size_t, const std::string &part) const override {
        return part == "RF" ? center_hz : correction_ppm;
    }

    SoapySDR::Stream *setupStream(int, const std::string &, const std::vector<size_t> &,
                                  const Kwargs &) override {
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t room, int &flags,
                   long long &time_ns, long) override {
        auto *output = static_cast<std::complex<float> *>(buffers[0]);
        if (++reads == number("skip_at")) position += rate_hz / 2;
        samples.clear();
        samples.seekg(position * sizeof *output);
        samples.read(reinterpret_cast<char *>(output), room * sizeof *output);
        long count = samples.gcount() / sizeof *output;
        double error_hz = center_hz * (number("crystal") - correction_ppm) * 1e-6;
        for (long n = 0; n < count; n++) {
            phase = std::fmod(phase - 2 * M_PI * error_hz / rate_hz, 2 * M_PI);
            output[n] *= std::polar(is_deaf() ? 0.f : 1.f, float(phase));
        }
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(1e9 * position / rate_hz);
        position += count;
        return count ? count : SOAPY_SDR_TIMEOUT;
    }
};

// Under 24 MHz its tuner does not lock, yet reports success.
class RtlSdr : public Radio {
    bool is_direct = false;

    bool is_deaf() const override {
        return (center_hz < 24e6 && getHardwareKey() != "R828D") != is_direct;
    }

public:
    using Radio::Radio;
    std::string getDriverKey() const override { return "RTLSDR"; }
    std::string getHardwareKey() const override {
        return arguments.count("tuner") ? arguments.at("tuner") : "R820T";
    }
    Names listFrequencies(int, size_t) const override { return {"RF", "CORR"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &part) const override {
        return {part == "RF" ? Range(24e6, 1764e6) : Range(-1000, 1000)};
    }
    void writeSetting(const std::string &key, const std::string &value) override {
        if (key == "direct_samp") is_direct = value != "0";
    }
};

// It reads back any rate, even one that it lacks.
class AirspyHf : public Radio {
public:
    using Radio::Radio;
    std::string getDriverKey() const override { return "AirspyHF"; }
    std::vector<double> listSampleRates(int, size_t) const override { return {768e3, 192e3}; }
};

// Its gains are reductions.
class SdrPlay : public Radio {
public:
    using Radio::Radio;
    std::string getDriverKey() const override { return "SDRplay"; }
    Names listGains(int, size_t) const override { return {"IFGR", "RFGR"}; }
    Range getGainRange(int, size_t, const std::string &name) const override {
        return name == "IFGR" ? Range(20, 59) : Range(0, 9);
    }
    void setGain(int, size_t, const std::string &name, double db) override { note(name, db); }
};

SoapySDR::KwargsList find(const Kwargs &given) {
    return given.count("file") ? SoapySDR::KwargsList{given} : SoapySDR::KwargsList{};
}

template <typename T> SoapySDR::Device *make(const Kwargs &given) { return new T(given); }

SoapySDR::Registry rtlsdr("rtlsdr", &find, &make<RtlSdr>, SOAPY_SDR_ABI_VERSION);
SoapySDR::Registry airspyhf("airspyhf", &find, &make<AirspyHf>, SOAPY_SDR_ABI_VERSION);
SoapySDR::Registry sdrplay("sdrplay", &find, &make<SdrPlay>, SOAPY_SDR_ABI_VERSION);

} // namespace
