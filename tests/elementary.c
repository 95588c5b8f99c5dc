/* Lets test_elementary.py call the portable exp, log and sin. */
#include "path.h"

#include "lanes/portable.h"

#include "lanes/common.h"

#include "kernels/elementary.h"

double our_exp(double x) { return exp_lanes(x); }
double our_log(double x) { return log_lanes(x); }
double our_sinpi(double x) { return sin_pi(x); }
