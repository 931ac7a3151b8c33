/* The two loops of steering. As functions of their own the verifier checks each once, not once for
 * every way of reaching it, which makes loading five times faster. The loader must be told how
 * many arguments each takes: see program.py.
 */
#pragma once
#include "tables.h"

#define FUNCTION __attribute__((noinline))

enum trait { PORTLESS = 1 << 16, REMOTE = 1 << 17 }; /* above the protocol and the TOS byte */

/* The first rule that matches, as its counter and its number; or -1. */
FUNCTION int first_match(u32 bank_number, be32 destination, be32 source, u32 port, u32 traits)
{
    const struct settings *set = map_lookup(&settings, &bank_number);
    if (!set)
        return -1;
    for (u32 n = 0; n < MAX_RULES && n < set->rule_count; n++) {
        const struct rule *rule = &set->rules[n];
        u32 outside = ((port - rule->first_port) | (rule->last_port - port)) >> 31;
        u32 differs = ((destination ^ rule->to) & rule->to_mask)
            | ((source ^ rule->source) & rule->source_mask)
            | ((traits ^ rule->traits) & rule->traits_mask) | outside;
        opaque(differs);
        if (!differs)
            return rule->counter << 8 | n;
    }
    return -1;
}

/* The choice's action for a flow. */
FUNCTION int choose(u32 bank_number, u32 destination, u32 rule, u32 flow_hash)
{
    void *bank = map_lookup(&tables, &bank_number);
    for (u32 number = 0; bank && number < MAX_CHOICE_PAGES; number++) {
        struct choice *page = find(bank, CHOICES, destination, rule, number);
        if (!page)
            break;
        for (u32 n = 0; n < CHOICES_PER_PAGE; n++)
            if (flow_hash >> 16 <= page[n].last_flow)
                return page[n].action;
    }
    return NO_CHOICE;
}
