/* The interface between toneflow and a shared library of blocks, loaded with --plugin.
 *
 * A plugin exports one function, toneflow_describe_plugin, and links to nothing of toneflow's.
 *
 * A plugin built against this header works in every later toneflow. A new version of the header
 * only adds constants, and fields at the ends of structs; toneflow reads each plugin by the
 * version that it states, and refuses one that is newer than itself.
 *
 * Text is UTF-8 and ends in a zero byte. Fields that are not needed may be left zero.
 *
 * Version 2 added tones, tags and events.
 */
#ifndef TONEFLOW_PLUGIN_H
#define TONEFLOW_PLUGIN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TONEFLOW_ABI_VERSION 2

/* What a port carries, and the C type of one item. */
enum {
    TONEFLOW_REAL = 1,    /* float: audio, at a full scale of 1 */
    TONEFLOW_COMPLEX = 2, /* float[2]: I, then Q */
    TONEFLOW_SOFT = 4,    /* float: ln(P(1) / P(0)) */
    TONEFLOW_BITS = 8,    /* toneflow_bit */
    TONEFLOW_TEXT = 16,   /* toneflow_character */
    TONEFLOW_TONES = 32   /* toneflow_tones */
};

typedef struct {
    uint32_t value; /* 0 or 1 */
    float evidence; /* in nats, that this is signal and not noise: ln 2 when certain */
} toneflow_bit;

typedef struct {
    uint8_t byte;         /* as on the air, framing included */
    uint8_t is_secondary; /* whether it is of THOR's secondary text */
} toneflow_character;

enum { TONEFLOW_TONE_COUNT = 18 };

/* One symbol's correlations with each tone, scaled so that the noise in each has power 1. Their
 * order may be rotated, by the same number of places throughout a transmission. */
typedef struct {
    float correlations[TONEFLOW_TONE_COUNT][2]; /* I, then Q */
    float amplitude;    /* expected of the tone that was sent; 0 makes an erasure */
    float reference[2]; /* its expected phase, as long as the evidence for that; 0 if unknown */
    int8_t bins[TONEFLOW_TONE_COUNT];    /* where each lies, in spacings from the input's middle */
    uint8_t losses[TONEFLOW_TONE_COUNT]; /* the share of amplitude that each lacks, in 255ths */
} toneflow_tones;

/* The kinds of tag. Later versions may bring more, so pass on those that you do not know. */
enum {
    TONEFLOW_TAG_TIME = 1,    /* the next sample is from time_s after the source began */
    TONEFLOW_TAG_CENTER = 2,  /* from here on, 0 Hz stands for freq_hz */
    TONEFLOW_TAG_START = 3,   /* a transmission begins */
    TONEFLOW_TAG_STATUS = 4,  /* time_s, freq_hz and snr_db of the signal behind the next items */
    TONEFLOW_TAG_END = 5,     /* the transmission has ended */
    TONEFLOW_TAG_PICTURE = 6, /* a picture's sync tone is under way; it cannot be emitted */
    TONEFLOW_TAG_PAUSE = 7,   /* the text stops for a picture, or did so time_s ago */
    TONEFLOW_TAG_RESUME = 8   /* the text goes on, without a preamble */
};

/* A note that travels between two items. Its numbers are finite. */
typedef struct {
    uint32_t kind;
    double time_s;
    double freq_hz;
    double snr_db; /* in 2500 Hz */
} toneflow_tag;

/* The kinds of event, as toneflow's --json names them. */
enum {
    TONEFLOW_EVENT_START = 1,     /* a transmission has begun */
    TONEFLOW_EVENT_TEXT = 2,      /* part of its message, in text */
    TONEFLOW_EVENT_SECONDARY = 3, /* part of its secondary text, in text */
    TONEFLOW_EVENT_END = 4,       /* the transmission has ended */
    TONEFLOW_EVENT_LEVEL = 5,     /* a reading, in level_db */
    TONEFLOW_EVENT_GAP = 6        /* samples were lost, for duration_s; text says why */
};

/* Which of an event's numbers are given. */
enum { TONEFLOW_HAS_FREQ = 1, TONEFLOW_HAS_SNR = 2, TONEFLOW_HAS_LEVEL = 4, TONEFLOW_HAS_DURATION = 8 };

/* Something to print, log and show. Its numbers must be finite. */
typedef struct {
    uint32_t kind;
    uint32_t has;     /* any of TONEFLOW_HAS_*, joined by | */
    uint32_t channel; /* tells this receiver from others */
    double time_s;    /* since the source began */
    double freq_hz;
    double snr_db;
    double level_db;
    double duration_s;
    /* Each NULL, or up to 4096 bytes of whole characters. Controls are left out, but for the line
     * ends and tabs of a message. */
    const char *text;
    const char *mode;
} toneflow_event;

typedef struct {
    const char *name; /* lower case, digits, - and _; usually "in" or "out" */
    uint32_t types;   /* one type, or several joined by | */
} toneflow_port;

/* The kinds of parameter. */
enum { TONEFLOW_NUMBER = 1, TONEFLOW_INTEGER = 2, TONEFLOW_BOOLEAN = 3, TONEFLOW_STRING = 4 };

typedef struct {
    /* Lower case, digits and _. Its ending gives its unit: _hz, _hz_per_s, _db, _s, _ppm or
     * _symbols. One that names a file is called "path". */
    const char *name;
    const char *description;
    uint32_t kind;
    uint32_t is_required; /* a graph must set it, and it has no default */
    /* A number's range. Both 0 means none; -INFINITY or INFINITY leaves one end open. */
    double minimum;
    double maximum;
    double default_number;      /* for a boolean, 0 or 1 */
    const char *default_text;   /* for a string */
    const char *const *choices; /* the only strings allowed, ended by NULL */
} toneflow_param;

/* A parameter's value, already checked against its declaration. */
typedef struct {
    double number;    /* for a boolean, 0 or 1 */
    const char *text; /* for a string; NULL if it is unset and has no default */
} toneflow_value;

/* What one port carries in one graph. */
typedef struct {
    uint32_t type;
    double rate_hz;   /* items per second of signal */
    double center_hz; /* for complex samples, the frequency that 0 Hz stands for */
} toneflow_stream;

/* What a block can ask of toneflow: only during the call that was given it, on that thread. */
typedef struct toneflow_host toneflow_host;
struct toneflow_host {
    /* Copies items to an output, counted from 0: up to 2^24 in all in one call of the block, and
     * none in create or start. */
    void (*emit)(toneflow_host *host, uint32_t port, const void *items, size_t count);
    /* Refuses the graph, or ends it, once the block returns. parameter names the one at fault, or
     * is NULL. */
    void (*fail)(toneflow_host *host, const char *parameter, const char *message);
    /* Puts a tag on every output, after the items so far. Up to 2^16 tags and events in all in one
     * call of the block, and none in create or start. */
    void (*emit_tag)(toneflow_host *host, const toneflow_tag *tag);
    /* Reports an event, within the same limits. */
    void (*report)(toneflow_host *host, const toneflow_event *event);
    /* Writes the likelihood of each of a symbol's TONEFLOW_TONE_COUNT tones; the greatest is 1. */
    void (*likelihoods)(toneflow_host *host, const toneflow_tones *symbol, float *likelihoods);
};

/* A kind of block.
 *
 * Calls for one state come one at a time, but from any thread, and calls for different states run
 * side by side. None may block, throw or keep a pointer that it is given. A block's output must
 * not depend on how its input is cut into pieces.
 */
typedef struct {
    const char *name;    /* in graph files: lower case, digits and - */
    const char *summary; /* one sentence */
    const toneflow_port *inputs;
    size_t input_count;
    const toneflow_port *outputs;
    size_t output_count;
    const toneflow_param *params;
    size_t param_count;

    /* Returns the state that the other functions are given. Each array is in the order declared.
     * Outputs come filled in like the first input, and are changed where they differ from it; a
     * source must set their rates. This also runs to check a graph, so it must leave no trace. */
    void *(*create)(toneflow_host *host, const toneflow_value *values,
                    const toneflow_stream *inputs, toneflow_stream *outputs);
    /* The graph is about to run: the moment to open files. */
    void (*start)(void *state, toneflow_host *host);
    /* Takes the next items of one input. A block with inputs must have it. */
    void (*process)(void *state, toneflow_host *host, uint32_t port, const void *items,
                    size_t count);
    /* Emits some items, and returns 0 after the last. A block without inputs must have it. */
    uint32_t (*generate)(void *state, toneflow_host *host);
    /* A transmission has ended: emits the bits or text held back of it. */
    void (*end_transmission)(void *state, toneflow_host *host);
    /* Every input has ended: emits what is held back. If NULL, end_transmission is called. */
    void (*finish)(void *state, toneflow_host *host);
    /* Frees any state that is not NULL, whether or not the block ran or failed. */
    void (*destroy)(void *state);
    /* Takes a tag of one input, in its place between the items. A tag of the first input passes on
     * to the outputs unless this returns 0, and its TONEFLOW_TAG_END comes after end_transmission.
     * If NULL, all of them pass on. */
    uint32_t (*tag)(void *state, toneflow_host *host, uint32_t port, const toneflow_tag *tag);
} toneflow_block;

typedef struct {
    uint32_t abi_version; /* TONEFLOW_ABI_VERSION */
    const toneflow_block *blocks;
    size_t block_count;
} toneflow_plugin;

/* Called once. toneflow copies the description, and never unloads the library. */
#if defined(_WIN32)
__declspec(dllexport)
#elif defined(__GNUC__)
__attribute__((visibility("default")))
#endif
const toneflow_plugin *toneflow_describe_plugin(void);

#ifdef __cplusplus
}
#endif

#endif
