/* All that Python may call. cffi reads this file too, so it holds declarations and nothing else. */

/* NumPy's bitgen_t. Declaring it here keeps NumPy out of the build. */
typedef struct {
    void *state;
    uint64_t (*next_uint64)(void *state);
    uint32_t (*next_uint32)(void *state);
    double (*next_double)(void *state);
    uint64_t (*next_raw)(void *state);
} pb_bitgen;

/* How words are fetched: by the function pointer, or by stepping the state ourselves. */
enum { PB_POINTER, PB_PCG64, PB_PCG64DXSM, PB_MT19937, PB_SFC64, PB_XOSHIRO };

/* Xoshiro256x8: each of the four words of state, for each lane; and the lane that is next. */
enum { PB_XOSHIROS = 8 };
typedef struct {
    uint64_t s[4][8];
    size_t lane;
} pb_xoshiro;

uint64_t pb_xoshiro_word(void *state);
void pb_attach_xoshiro(pb_bitgen *bitgen, pb_xoshiro *state);

/* Applies a polynomial in the step, of 256 bits with the lowest first, to one lane's four words. */
void pb_jump_xoshiro(uint64_t *s, const uint64_t *polynomial);

/* A trial that fell above its box's sure part. */
typedef struct {
    uint64_t trial;
    double height;       /* as a fraction of the upper bound */
    double lower, upper; /* the box's bounds on the log density */
    uint64_t chart;      /* if not 0, the trial's point is still measured from that origin */
} pb_undecided;

/* A BitGenerator as C sees it. The caller holds its lock. */
typedef struct {
    const pb_bitgen *bitgen;
    int route;
    void *state;     /* off the pointer route. A PCG's is two halves, and then the increment's */
    int high_first;  /* the order of those halves */
    uint64_t trials; /* a running count */
    int stuck;       /* set when rejections outlast any working generator's luck */
    pb_undecided undecided; /* left by pb_propose_one, with its point */
    double point;
} pb_stream;

enum { PB_PORTABLE, PB_NEON, PB_AVX2, PB_AVX512, PB_AVX512_IFMA };

/* Switches to the widest CPU path that this machine has, up to `cap`, and returns it. */
int pb_select_path(int cap);

/* The laws, with the meaning of their parameters a and b. */
enum {
    PB_NORMAL,              /* loc, scale */
    PB_EXPONENTIAL,         /* scale */
    PB_SINGULAR_BETA,       /* none */
    PB_GAUSSIAN_MIXTURE_2D, /* none; a draw is two values */
    PB_UNIFORM,             /* low, range; see kernels/uniform.h; as floats only on (0, 1) */
    PB_LOGNORMAL,           /* mean, sigma */
    PB_RAYLEIGH,            /* scale */
    PB_GAMMA,               /* shape, scale */
    PB_CHISQUARE,           /* df */
    PB_BETA,                /* a, b */
    PB_F,                   /* dfnum, dfden */
    PB_STUDENT_T,           /* df */
    PB_NORMAL_BETWEEN,      /* low, high */
    PB_EXPONENTIAL_BETWEEN, /* low, high */
    PB_LAWS
};

/* Each fill writes n draws and returns stream->stuck. */
int pb_fill(pb_stream *stream, int law, double *out, size_t n, double a, double b);
int pb_fill_float(pb_stream *stream, int law, float *out, size_t n, double a, double b);
int pb_fill_each(pb_stream *stream, int law, double *out, size_t n, const double *a,
                 const double *b);
int pb_fill_dirichlet(pb_stream *stream, double *out, size_t n, const double *alpha, size_t k);

/* Writes n rows, of so many uniforms within (0, 1) and then so many standard normals. */
int pb_fill_variates(pb_stream *stream, double *out, size_t n, size_t uniforms, size_t normals);

/* A ziggurat's tail and wedges, as rows of x, y, width and height; one more row than layers. */
const double *pb_wedges(int law, size_t *layers);

/* One draw of a 1-D law; NaN if the stream is stuck. */
double pb_draw(pb_stream *stream, int law, double a, double b);

/* A tape: a formula, or its bounds, as a flat list of steps. See kernels/tape.h. */
/* clang-format off */
enum {
    /* Named for the NumPy functions that they match. */
    PB_ADD, PB_SUBTRACT, PB_MULTIPLY, PB_DIVIDE, PB_NEGATIVE, PB_ABSOLUTE, PB_SQRT,
    PB_MAXIMUM, PB_MINIMUM, PB_FMAX, PB_FMIN, PB_LESS, PB_LESS_EQUAL, PB_EQUAL, PB_WHERE,
    PB_SIGN, PB_RINT, PB_FLOOR, PB_EXP, PB_EXPM1, PB_LOG, PB_LOG1P,
    /* Rounded outward, for intervals. */
    PB_RAISED, PB_LOWERED, PB_GREATEST_SUM, PB_LEAST_SUM, PB_GREATEST_PRODUCT, PB_LEAST_PRODUCT,
    PB_GREATEST_MULTIPLE, PB_LEAST_MULTIPLE,
    /* A step's index is of a table, */
    PB_SEARCH, PB_LOOK_UP, PB_COLUMN,
    /* of a function, */
    PB_CALL, PB_CALL_TWO, PB_CALL_SCIPY, PB_CALL_SCIPY_TWO, PB_CALL_SCIPY_THREE, PB_FOREIGN,
    /* of an input's axis or an output, or is a loop's rows, or the kernel that folds them. */
    PB_INPUT, PB_OUTPUT, PB_LOOP, PB_FOLD, PB_SPREAD, PB_REPEAT,
    PB_KERNELS
};
/* clang-format on */
enum { PB_PADDING = 8 }; /* the most lanes of any path */

/* An operand past the registers is a constant. */
typedef struct {
    uint32_t kernel, out, in[4], index;
} pb_step;

typedef struct {
    const double *values;
    size_t n;
} pb_numbers;

/* One of these is set. Python finds it by an operation's name, and never in a file. */
typedef struct {
    double (*of_one)(double);
    double (*of_two)(double, double);
    double (*of_scipy)(double, int);
    double (*of_scipy_two)(double, double, int);
    double (*of_scipy_three)(double, double, double, int);
} pb_function;

typedef struct {
    size_t n_steps, n_constants, n_tables, n_functions, n_registers, n_inputs, n_outputs, ndim;
    size_t width, tile; /* values in a register, and how many rows of data those make */
    const pb_step *steps;
    const double *constants; /* each PB_PADDING times over */
    const pb_numbers *tables;
    const pb_function *functions;
} pb_tape;

/* One pass of a tape over some points. What follows `stop` is its progress, and starts at zero. */
typedef struct {
    const double *inputs[2]; /* a row of ndim for each point */
    double *outputs;         /* a row of n for each output */
    double *registers;       /* a row of width + PB_PADDING for each, and a spare one */
    size_t n, stop;
    size_t done, step, loop, row, rows, count;
} pb_run;

/* No other function may be given a tape that fails this. */
int pb_tape_is_sound(const pb_tape *tape);

/* Runs to the point `stop`. Returns 0 at a foreign step, which the caller must carry out on `count`
 * values, and step over. */
int pb_run_tape(const pb_tape *tape, pb_run *run);

/* `floor` is the closest look at a pole, and `finest` the least width of a part. */
typedef struct {
    double floor, finest;
} pb_cutter;

/* Where to cut each interval, whose typical length is `unit`; NaN where the doubles run out. */
void pb_cuts(const pb_cutter *cutter, double *cuts, const double *low, const double *high,
             const double *unit, const uint8_t *is_unbounded, size_t n);

/* Boxes on a line, in order. It starts as one. */
typedef struct {
    double *low, *high; /* with `room` for each */
    double *bounds;     /* a row of n for each of the tape's three outputs */
    double *registers;
    size_t n, room;
    pb_cutter cutter;
    double unit, tolerance;
    double looming; /* the log of a box's volume over the sure mass */
    double cramped; /* a box's width over its distance from zero */
} pb_line;

/* Refines it, by a tape that gives a lower bound, an upper bound and whether the density may be
 * invalid. Returns 1 if the cover is tight, 0 if there is more to do, and -1 if memory ran out. */
int pb_rough_out(const pb_tape *tape, pb_line *line);

/* A found cover, laid out for drawing. Python has checked every length and index in it. */
enum { PB_STRIPS = 4096, PB_COLUMN_WEIGHT = 4096, PB_MAX_UNDECIDED = 16384 };

typedef struct {
    size_t ndim, n_strips, n_pieces, columns, n_moved;
    unsigned whole;        /* a bit for each axis of whole numbers */
    const double *strips;  /* 1-D only: PB_STRIPS rows of low and width */
    const double *pieces;  /* rows of lows, widths, sure fraction, floor, lower and upper */
    const uint32_t *alias; /* a piece above a 12-bit threshold; piece n_pieces is "a remainder" */
    const double *remainders;         /* running sums of the weights too fine for the alias table */
    const uint32_t *remainder_pieces; /* whose weights those are */
    const uint32_t *charts;           /* of the last n_moved pieces; the others' is 0 */
    const double *origins; /* for each chart from 1: a coarse origin, and a fine one to add first */
} pb_table;

typedef struct {
    double *points;          /* a row for each trial */
    pb_undecided *undecided; /* with room for n, or PB_MAX_UNDECIDED if that is less */
    size_t made, n_undecided;
} pb_batch;

/* Makes n trials, or fewer if the list of the undecided fills. */
void pb_propose(pb_stream *stream, const pb_table *table, pb_batch *batch, size_t n);

enum { PB_MAX_SURPRISES = 256 };

/* A call for draws from a formula's cover. What follows `most_trials` starts at zero. */
typedef struct {
    const pb_tape *const
        *tapes;              /* for each chart; each gives a log and a sign, and calls no Python */
    double *registers;       /* enough for any of them */
    pb_undecided *surprises; /* trials whose values were not as their bounds said */
    double *surprise_points;
    double *out;
    size_t n, most_trials;
    size_t kept, made, n_surprises;
} pb_job;

/* Draws until it has n, or has made `most_trials`, or meets a surprise. 0 if memory ran out. */
int pb_draw_found(pb_stream *stream, const pb_table *table, pb_job *job);

/* One 1-D trial's point if it is sure; else NaN, with the trial left in the stream. */
double pb_propose_one(pb_stream *stream, const pb_table *table);

/* Closes up n rows over those at the ascending indices `dropped`; returns how many remain. */
size_t pb_drop_rows(double *rows, size_t n, size_t ndim, const uint64_t *dropped, size_t count);

/* Fits strips of one volume under the sure heights of ascending 1-D boxes. Writes each strip's two
 * ends, which are whole if `is_whole`, and returns their number, which is under PB_STRIPS. */
size_t pb_lay_strips(const double *low, const double *high, const double *sure, size_t n,
                     double volume, int is_whole, double *ends);

/* Cuts n such boxes at the strips' ends, into pieces that stand on the strips. A box and a piece
 * are rows of a table's pieces, and each has a weight. Returns the pieces' number, n + 2 * strips
 * at most. */
size_t pb_cut_at_strips(const double *boxes, const double *weights, size_t n, const double *high,
                        const double *ends, size_t strips, double *pieces, double *piece_weights);

/* The weights must average PB_COLUMN_WEIGHT, and are used up. */
void pb_build_alias(int64_t *weights, size_t columns, uint32_t *alias);

/* A mixture of normals, cut to a box. The last four arrays have PB_PADDING more at their ends. */
enum { PB_MAX_AXES = 64, PB_WEIGHT_BITS = 62 };

typedef struct {
    size_t ndim, n_components;
    size_t columns;        /* a power of two, and no fewer than the components */
    size_t below, above;   /* how far from the diagonal any root has an entry */
    size_t root_step;      /* from one component's root to the next; 0 if they share one */
    const uint64_t *alias; /* for each column */
    const double *shares;  /* running sums of the weights, which end at 1 */
    const double *means;
    const double *roots;      /* column by column; or the diagonal alone, if that is all there is */
    const double *low, *high; /* padded with infinities */
} pb_normals;

/* The weights must sum to 2^PB_WEIGHT_BITS, and are used up. `donors` is scratch. */
void pb_lay_components(int64_t *weights, size_t columns, uint32_t *donors, uint64_t *alias);

/* Writes rows of doubles, or floats if `is_narrow`, until it has n or has made `most_trials`.
 * Returns the number of rows, and sets stream->trials. */
size_t pb_draw_normals(pb_stream *stream, const pb_normals *law, void *out, size_t n,
                       size_t most_trials, int is_narrow);

/* An array, laid out for drawing. See cells.h. */
enum { PB_GROUP = 64, PB_CELL_BITS = 27 }; /* cells in a group; and the bits of a cell's number */
enum { PB_INDICES, PB_BINS, PB_NODES };    /* what the array's entries stand for */

/* mantissa * 2^exponent, since a mass may be far beyond the doubles. */
typedef struct {
    double mantissa;
    int64_t exponent;
} pb_wide;

typedef struct {
    uint32_t length, shift;
    uint64_t inverse;    /* a cell's number times this, shifted, is that number over `length` */
    const double *marks; /* ascending: the bins' edges, or the nodes with each end given twice */
    uint16_t *sides;     /* for each node, the ticket that lies between its left and its right */
} pb_axis;

typedef struct {
    int kind, holds_heights; /* a height is multiplied by its cell's size, and a mass is not */
    size_t ndim, n, value_size;
    size_t columns;     /* a power of two, and no fewer than the groups */
    const void *values; /* finite and not negative; uint8, uint16, float or double, by their size */
    const pb_axis *axes;
    uint16_t *cell_entries; /* PB_GROUP for each group */
    int64_t *group_entries; /* for each column */
    pb_wide *masses;        /* for each column; they start at zero */
    pb_wide total;
} pb_cells;

/* Lay the tables: a run of nodes, a run of groups' cells, and last the choice between the groups,
 * with scratch for each column. */
void pb_lay_sides(pb_axis *axis, size_t first, size_t stop);
void pb_lay_cells(pb_cells *cells, size_t first, size_t stop);
void pb_lay_groups(pb_cells *cells, uint32_t *scratch);

/* Writes n rows of int64 indices, or of doubles. If `is_narrow`, each double will stay in its cell
 * as a float. Returns stream->stuck. */
int pb_draw_cells(pb_stream *stream, const pb_cells *cells, void *out, size_t n, int is_narrow);

/* One draw from a 1-D array; NaN if the stream is stuck. */
double pb_draw_cell(pb_stream *stream, const pb_cells *cells);

/* For n running sums that end at 1. The guide has buckets + 1 entries. */
void pb_lay_guide(const double *sums, size_t n, uint32_t *guide, size_t buckets);

/* Replaces each uniform double by the int64 number of sums that are not over it. */
void pb_search(const double *sums, size_t n, const uint32_t *guide, size_t buckets, void *values,
               size_t count);

/* How a call that may need Python's help has ended. All but the first can be taken up again. */
enum { PB_FINISHED, PB_PAUSED, PB_ASKING, PB_SURPRISED, PB_FAILED, PB_STUCK };

/* A ready cover of a line, for draws between bounds. See kernels/stretches.h. */
typedef struct {
    size_t n;
    int is_whole;
    const double *low, *high;     /* of boxes that ascend, each from its origin */
    const double *volumes, *sure; /* trees of 2n sums */
    /* Any of these may be NULL. */
    const double *origins; /* for each box: a coarse origin, and a fine one to add first */
    const uint32_t *charts;
    const double *tilts;  /* for each box: its heights at its two ends, in a unit of its own */
    const double *bounds; /* for each box: on the log density, which is flat if there are none */
    const pb_tape *tape;  /* gives a log and a sign in chart 0, and calls no Python */
} pb_ready;

typedef struct {
    double volume, sure;
    int64_t first, last; /* boxes */
} pb_stretch;

/* For n rows of a low and a high bound. */
void pb_weigh_stretches(const pb_ready *ready, const double *rows, size_t n, pb_stretch *out);

/* A draw for each such row. What follows `n` starts at zero. */
typedef struct {
    const double *rows;
    double *out, *registers;
    size_t n;
    size_t drawn, trials, failures;
    size_t box; /* of the last trial. If it is PB_ASKING, Python counts it as drawn or does not */
    double point, height;
} pb_stretching;

int pb_draw_stretches(pb_stream *stream, const pb_ready *ready, pb_stretching *job);

/* A density with parameters. See roofs/roofing.h. */
enum { PB_MAX_ANCHORS = 16, PB_FAMILY_TAPES = 131 }; /* one, and two for each chart */

typedef struct {
    size_t n_parameters, n_anchors;
    size_t work; /* the most operations that any of the tapes takes for a row */
    int is_whole;
    const pb_tape *tapes[PB_FAMILY_TAPES]; /* NULL for one that Python runs, or has yet to make */
} pb_family;

struct pb_roofing_state;

typedef struct {
    const pb_family *family;
    double *registers;
    size_t n_registers;
    size_t most_failed; /* no more drafts are started once this many have failed */

    const double *rows; /* each of a low and a high bound, and the parameters */
    uint32_t *firsts;   /* for each row, the first that is equal to it */
    size_t n, laid, drawn, n_failed, trials;

    /* A question. Python is to run this tape on `count` rows, and fill the outputs. A surprise has
     * one row, whose lower bound must not be over `ceiling`. */
    size_t tape, count;
    double *inputs, *outputs;
    double ceiling;
    int is_waiting;

    struct pb_roofing_state *state;
} pb_roofing;

/* Lays a job's state out in `memory`, and returns its size in bytes. NULL only counts them. */
size_t pb_open_roofing(pb_roofing *job, void *memory, size_t most_rows);
void pb_give_rows(pb_roofing *job, const double *rows, size_t n);

/* Lays covers for the first rows: as many as there is room for, and one at the least. */
int pb_lay_roofs(pb_roofing *job);

/* Of a row that has been laid; 0 if its draft failed. */
size_t pb_count_roofs(const pb_roofing *job, size_t row);

/* Draws for the rows from `drawn` to `stop`. It ends with PB_FAILED at one that has no roofs. */
int pb_draw_roofs(pb_stream *stream, pb_roofing *job, double *out, size_t stop);
