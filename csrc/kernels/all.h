/* Every kernel, written once over the lanes that the including file chose. Order matters. */
#include "../cells.h"
#include "../lanes/common.h"
#include "../roofs/roofing.h"
#include "../tables.h"

#include "../words/fetching.h"
#include "elementary.h"

#include "loops.h"
#include "ziggurat.h"

#include "gamma_trials.h"

#include "exponential.h"
#include "gaussian_mixture_2d.h"
#include "normal.h"
#include "singular_beta.h"
#include "uniform.h"

#include "beta.h"
#include "between.h"
#include "f.h"
#include "gamma.h"
#include "lognormal.h"
#include "rayleigh.h"
#include "student_t.h"

#include "dirichlet.h"
#include "variates.h"

#include "components.h"
#include "normals_high.h"
#include "normals_low.h"

#include "normals.h"

#include "steps.h"
#include "tape.h"

#include "cells.h"
#include "found.h"
#include "whole.h"

#include "proposing.h"
#include "roof_lines.h"
#include "roof_trials.h"
#include "roughing.h"
#include "settling.h"
#include "stretches.h"

const path PATH = {
    .laws =
        {
            [PB_NORMAL] = normal,
            [PB_EXPONENTIAL] = exponential,
            [PB_SINGULAR_BETA] = singular_beta,
            [PB_GAUSSIAN_MIXTURE_2D] = gaussian_mixture_2d,
            [PB_UNIFORM] = uniform,
            [PB_LOGNORMAL] = lognormal,
            [PB_RAYLEIGH] = rayleigh,
            [PB_GAMMA] = gamma_law,
            [PB_CHISQUARE] = chisquare,
            [PB_BETA] = beta,
            [PB_F] = f_law,
            [PB_STUDENT_T] = student_t,
            [PB_NORMAL_BETWEEN] = normal_between,
            [PB_EXPONENTIAL_BETWEEN] = exponential_between,
        },
    .unit_floats = unit_floats,
    .dirichlet = dirichlet,
    .variates = variates,
    .draw_normals = draw_normals,
    .propose = propose,
    .draw_found = draw_found,
    .draw_cells = draw_cells,
    .weigh_stretches = weigh_stretches,
    .draw_stretches = draw_stretches,
    .fit_roofs = fit_roofs,
    .sum_roofs = sum_roofs,
    .draw_roofs = draw_roofs,
    .rough_out = rough_out,
    .run_tape = run_tape,
};
