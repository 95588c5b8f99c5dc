/* All that Python may call. cffi reads this file too, so it holds declarations and nothing else. */

/* The first fields of NumPy's bitgen_t. Declaring them here keeps NumPy out of the build. */
typedef struct {
    void *state;
    uint64_t (*next_uint64)(void *state);
    uint32_t (*next_uint32)(void *state);
} pb_bitgen;

/* How words are fetched: by the function pointer, or by stepping a PCG's state ourselves. */
enum { PB_POINTER, PB_PCG64, PB_PCG64DXSM };

/* A BitGenerator as C sees it. The caller holds its lock. */
typedef struct {
    const pb_bitgen *bitgen;
    int route;
    uint64_t *pcg;   /* off the pointer route: the state's two halves, then the increment's */
    int high_first;  /* the order of those halves */
    uint64_t trials; /* a running count */
    int stuck;       /* set when rejections outlast any working generator's luck */
} pb_stream;

enum { PB_PORTABLE, PB_AVX2, PB_AVX512 };

/* Switches to the widest CPU path that this machine has, up to `cap`, and returns it. */
int pb_select_path(int cap);

/* The laws, with the meaning of their parameters a and b. */
enum {
    PB_NORMAL,              /* loc, scale */
    PB_EXPONENTIAL,         /* scale */
    PB_SINGULAR_BETA,       /* none */
    PB_GAUSSIAN_MIXTURE_2D, /* none; a draw is two values */
    PB_LAWS
};

/* Each fill writes n draws and returns stream->stuck. */
int pb_fill(pb_stream *stream, int law, double *out, size_t n, double a, double b);
int pb_fill_float(pb_stream *stream, int law, float *out, size_t n, double a, double b);
int pb_fill_each(pb_stream *stream, int law, double *out, size_t n, const double *a,
                 const double *b);

/* A ziggurat's tail and wedges, as rows of x, y, width and height; one more row than layers. */
const double *pb_wedges(int law, size_t *layers);

/* One draw of a 1-D law; NaN if the stream is stuck. */
double pb_draw(pb_stream *stream, int law, double a, double b);
