/* A user's own behaviour rule, in C. This is the one header whose layout is stable: a later version only adds fields at
 * the end, so a rule built against this one keeps working. */
#ifndef VACORE_RULE_H
#define VACORE_RULE_H

#include <stdint.h>

#define VACORE_RULE_VERSION 2
/* The name of the Python capsule that holds a vacore_rule. Those of earlier versions are taken too. */
#define VACORE_RULE_CAPSULE "vacore.rule.v2"

/* A block of contracts on one withdrawal date. Each array has `count` entries, and money is in currency. */
typedef struct vacore_rule_state {
  int32_t version; /* the one in the name of the rule's capsule */
  int32_t count;
  double time;             /* years from issue */
  double age;              /* on this date; the time itself where there is no policyholder */
  double surrender_charge; /* the rate in force */
  const double* account;
  const double* guarantee; /* the withdrawal rider's base, or else the greatest base; 0 with no rider */
  const double* allowance;
  const double* parameters; /* the user's own */
  int64_t parameter_count;
  /* The rule's answers, each from 0 to 1. */
  double* lapse;       /* a yearly rate; it starts at 0 */
  double* utilization; /* the share of the allowance that is taken; it starts at 1 */
  /* From version 2. */
  const double* started;  /* 1 if there has been a withdrawal before this date, and else 0 */
  const double* interest; /* the continuous rate a year, until the next date */
  double* excess;         /* an answer: money to withdraw on top, as far as the contract allows; it starts at 0 */
} vacore_rule_state;

/* Returns 0, or any other number to stop the valuation with an error. Several threads call it at once. */
typedef int (*vacore_rule)(const vacore_rule_state* state);

#endif
