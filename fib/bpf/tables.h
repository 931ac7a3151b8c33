/* The maps. layout.py holds the same layout for the daemon.
 *
 * Settings and tables come in two banks. The daemon fills the idle one and then writes one word,
 * `current`, so a packet sees either all of a change or none of it.
 */
#pragma once
#include "kernel.h"

/* The loader binds these by name. */
extern char current, settings, tables, prefixes, counters, fragments, accounts;

#define MAX_RULES 64
#define MAX_CHOICE_PAGES 8
#define CHOICES_PER_PAGE 8
#define WORDS_PER_PAGE 16

/* A slot is a set of next hops with a routing table of its own, which the mark selects. */
#define SLOT_SHIFT 20
#define SLOT_MASK 0xfff00000u
#define SLOT_ADDRESSES 0x009e0000u /* 0.158.0.0/16: a route for each slot, for own traffic */
#define LAST_MEMBER 0x8000
#define OUR_MARK 0x8000 /* in tc_index, above the action: the mark is not another program's */

#define NO_DESTINATION 0
#define THIS_ROUTER 0xffffffffu
#define ENTERING 0
#define UNKNOWN 0xffffffffu

enum state {
    BANK = 1, STEERS = 2, READS_IP_ID = 4, CORE_ROUTER = 8, BORDER_ROUTER = 16, HOLDS = 32,
    READS_EMPTY = 64
};
enum role { OTHER, CORE, HOST, EXTERNAL };

enum event {
    INSERTED, SWITCHED, DEFLECTED, REMOVED, STACKED, POPPED, ICMP_REPAIRED, FELL_BACK, NO_ROOM,
    UNKNOWN_PATH_ID, UNKNOWN_E_PATH_ID, UNTRUSTED, MALFORMED, STACK_REFUSED, EVENTS
};

enum table {
    LINKS,       /* ifindex: struct link */
    NEIGHBORS,   /* ifindex, MAC address: struct neighbor */
    SLOT_LINKS,  /* slot, ifindex: struct link, for each link that the slot uses */
    TAG_SLOTS,   /* slot: the slot with the same hops and room for a label */
    AREAS,       /* destination: area */
    SHORTEST,    /* destination: slot */
    PATHS,       /* destination, PathID: struct swap */
    INDEXES,     /* area, index: slot; index 0 holds the width in bits, then the count */
    CHOICES,     /* destination, rule, page: struct choice[] */
    ACTIONS,     /* number: struct action; number, WITHOUT_LABEL: action number */
    DEFLECTIONS, /* destination, previous router, page: u16 prime, count, members... */
    ENTRIES,     /* destination, sender, e-PathID: action number */
    EXITS,       /* destination, e-PathID: struct swap */
    HELD,        /* destination, ifindex: nothing */
};

struct neighbor {
    u32 router; /* its router ID, or UNKNOWN */
    u32 peer;   /* its address, if its e-PathIDs count */
};

struct link {
    u8 role, trusted, has_area, point_to_point;
    u32 area;
    struct neighbor neighbor; /* on a point-to-point link */
    u32 switched;             /* in SLOT_LINKS: the account of what a label sends this way */
};

struct swap {
    u32 slot, next;
};

/* In place of a choice's action, each above an account: as planned, and for want of a path. */
#define USUAL_ROUTE 0x8000
#define NO_CHOICE 0xc000
#define WITHOUT_LABEL 1 /* finds the action that only counts, for a tag that is used up at once */

struct choice {
    u16 last_flow, action;
};

/* The label that a packet is given as it leaves. */
struct action {
    u16 slot;
    u8 length, kind;
    be32 selector, e_path_id, exit, further[3];
    u16 account, usual_account; /* of the path, and of what falls back from it; or 0 */
};

struct rule {
    be32 to, to_mask, source, source_mask;
    u32 traits, traits_mask;
    u16 first_port, last_port;
    u32 counter;
};

struct settings {
    u32 rule_count, home_area, seed;
    struct rule rules[MAX_RULES];
};

INLINE u32 read_state(void)
{
    u32 zero = 0;
    volatile u32 *state = map_lookup(&current, &zero);
    return state ? *state : 0;
}

INLINE void count(u32 event)
{
    u64 *counter = map_lookup(&counters, &event);
    if (counter)
        ++*counter;
}

INLINE void *find(void *bank, enum table table, u32 first, u32 second, u32 third)
{
    u32 key[4] = {table, first, second, third};
    return map_lookup(bank, key);
}

INLINE u32 find_number(void *bank, enum table table, u32 first, u32 second, u32 third)
{
    u32 *number = find(bank, table, first, second, third);
    return number ? *number : 0;
}

INLINE u32 find_destination(be32 address)
{
    u32 key[2] = {32, address};
    u32 *destination = map_lookup(&prefixes, key);
    return destination ? *destination : NO_DESTINATION;
}
