/* Every kernel, written once over the lanes that the including file chose. Order matters. */
#include "../lanes/common.h"
#include "../tables.h"

#include "elementary.h"
#include "words.h"

#include "loops.h"
#include "ziggurat.h"

#include "exponential.h"
#include "gaussian_mixture_2d.h"
#include "normal.h"
#include "singular_beta.h"

#include "found.h"
#include "intervals.h"

const path PATH = {
    .laws = {
        [PB_NORMAL] = normal,
        [PB_EXPONENTIAL] = exponential,
        [PB_SINGULAR_BETA] = singular_beta,
        [PB_GAUSSIAN_MIXTURE_2D] = gaussian_mixture_2d,
    },
    .propose = propose,
    .round_outward = round_outward,
    .multiply_intervals = multiply_intervals,
};
