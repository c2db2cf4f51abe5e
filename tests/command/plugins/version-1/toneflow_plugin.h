/* The interface between toneflow and a shared library of blocks, loaded with --plugin.
 *
 * A plugin exports one function, toneflow_describe_plugin, and links to nothing of toneflow's.
 *
 * A plugin built against this header works in every later toneflow. A new version of the header
 * only adds constants, and fields at the ends of structs; toneflow reads each plugin by the
 * version that it states, and refuses one that is newer than itself.
 *
 * Text is UTF-8 and ends in a zero byte. Fields that are not needed may be left zero.
 */
#ifndef TONEFLOW_PLUGIN_H
#define TONEFLOW_PLUGIN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TONEFLOW_ABI_VERSION 1

/* What a port carries, and the C type of one item. */
enum {
    TONEFLOW_REAL = 1,    /* float: audio, at a full scale of 1 */
    TONEFLOW_COMPLEX = 2, /* float[2]: I, then Q */
    TONEFLOW_SOFT = 4,    /* float: ln(P(1) / P(0)) */
    TONEFLOW_BITS = 8,    /* toneflow_bit */
    TONEFLOW_TEXT = 16    /* toneflow_character */
};

typedef struct {
    uint32_t value; /* 0 or 1 */
    float evidence; /* in nats, that this is signal and not noise: ln 2 when certain */
} toneflow_bit;

typedef struct {
    uint8_t byte;         /* as on the air, framing included */
    uint8_t is_secondary; /* whether it is of THOR's secondary text */
} toneflow_character;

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
} toneflow_block;

typedef struct {
    uint32_t abi_version; /* TONEFLOW_ABI_VERSION */
    const toneflow_block *blocks;
    size_t block_count;
} toneflow_plugin;

/* Called once. toneflow copies the description, and never unloads the library. */
#ifdef __GNUC__
__attribute__((visibility("default")))
#endif
const toneflow_plugin *toneflow_describe_plugin(void);

#ifdef __cplusplus
}
#endif

#endif
