/* The maps. layout.py holds the same layout for the daemon.
 *
 * Settings and tables come in two banks. The daemon fills the idle one and then writes one word,
 * `current`, so a packet sees either all of a change or none of it.
 */
#pragma once
#include "kernel.h"

/* The loader binds these by name. */
extern char current, settings, tables, prefixes, counters, fragments, accounts, hops, signs, told;
extern char shortcuts, copies, lease;

/* The loader sets this symbol's value. Where it is 0, the verifier drops the code that it guards. */
extern char beside_a_suite;
#define BESIDE is_beside()

INLINE u64 is_beside(void)
{
    u64 value;
    asm("%0 = beside_a_suite ll" : "=r"(value)); /* to the compiler, no address is 0 */
    return value;
}

#define MAX_RULES 64
#define MAX_CHOICE_PAGES 8
#define CHOICES_PER_PAGE 8
#define WORDS_PER_PAGE 16

/* A slot is a set of next hops, and an address whose route leads by the live ones. */
#define SLOT_ADDRESSES 0x009e0000u /* 0.158.0.0/16 */
#define LAST_MEMBER 0x8000
#define DEAD_SLOT 1 /* as any is, once the lease has lapsed */

#define NO_DESTINATION 0
#define THIS_ROUTER 0xffffffffu
#define ENTERING 0
#define UNKNOWN 0xffffffffu

enum state {
    BANK = 1, STEERS = 2, READS_IP_ID = 4, CORE_ROUTER = 8, BORDER_ROUTER = 16, HOLDS = 32,
    READS_EMPTY = 64, KNOWS_TUNNELS = 128, ACCEPTS_TUNNELS = 256, SENDS_TUNNELS = 512, MARKS = 1024,
    TAKING_OVER = 2048, /* the programs of a release that marks every packet are still attached */
    PLAIN_RULES = 4096, /* none inserts a tag, is for local traffic only, or needs a mark */
    FIREWALLED = 8192,  /* so no tunnel goes straight from ingress to the next landing */
    SPREADS = 16384,
    LAPSED = 32768,     /* never stored: the lease has run out, and every slot counts as dead */
    /* The upper 16 bits count the changes of any table. */
};
enum role { OTHER, CORE, HOST, EXTERNAL };

enum event {
    INSERTED, SWITCHED, DEFLECTED, REMOVED, STACKED, POPPED, ICMP_REPAIRED, FELL_BACK, NO_ROOM,
    UNKNOWN_PATH_ID, UNKNOWN_E_PATH_ID, UNTRUSTED, MALFORMED, STACK_REFUSED,
    WRAPPED, UNWRAPPED, TUNNEL_REFUSED, ICMP_RELAYED, ICMP_TOO_SHORT, TOO_BIG, FRAGMENTED, EVENTS
};

enum table {
    LINKS,       /* ifindex: struct link */
    NEIGHBORS,   /* ifindex, MAC address: struct neighbor */
    SLOT_LINKS,  /* slot, ifindex: struct link, for each link that the slot uses */
    SLOT_MARKS,  /* slot: the packet mark whose policy rule routes by it, if it has one */
    AREAS,       /* destination: area */
    SHORTEST,    /* destination: slot */
    PATHS,       /* destination, PathID: struct swap */
    INDEXES,     /* area, index: slot; index 0 holds the width in bits, then the count */
    CHOICES,     /* destination, rule, page: struct choice[] */
    ACTIONS,     /* number: struct action */
    DEFLECTIONS, /* destination, previous router, page: u16 prime, count, members... */
    ENTRIES,     /* destination, sender, e-PathID: action number */
    EXITS,       /* destination, e-PathID: struct swap */
    HELD,        /* destination, ifindex: nothing */
    TUNNEL_ENDS, /* router ID, area, 1: nothing; also with 0, 0 for any area */
    LANDINGS,    /* destination, ifindex: the last landing that way, or 0 for the option */
    SPREAD,      /* destination: slot */
};

struct neighbor {
    u32 router; /* its router ID, or UNKNOWN */
    u32 peer;   /* its address, if its e-PathIDs count */
};

struct link {
    u8 role, trusted, has_area, point_to_point;
    u32 area;
    struct neighbor neighbor; /* on a point-to-point link */
    be32 address;             /* the source of ICMP errors */
    u32 mtu;
    u8 claims_q, claims_ad;   /* frames with such a tag and VLAN ID 0 have a device of their own */
    u16 ethernet;
    /* The rest only in SLOT_LINKS. */
    u8 sole, marked;          /* the slot has one hop; it has a mark */
    u16 switched;             /* the account of what a label sends this way */
};

struct swap {
    u32 slot, next;
    be32 landing;
    u32 action; /* under FIREWALLED: it wraps the packet again, and so spares it the option */
};

/* In place of a choice's action, each above an account: as planned, and for want of a path. */
#define USUAL_ROUTE 0x8000
#define NO_CHOICE 0xc000

struct choice {
    u16 last_flow, action;
};

#define SWITCHES 0x4000 /* the packet has had a label, in a tunnel that ended here */

/* The label that a packet is given as it leaves. */
struct action {
    u16 slot; /* perhaps with SWITCHES */
    u8 length, kind;
    be32 selector, e_path_id, exit;
    union {
        be32 further[3]; /* of an index */
        be32 landing;    /* of a hashed PathID */
    };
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
    be32 router_id;
    u32 mark_bits;
    u32 labelled_mtu, least_mtu; /* the latter of all slots' links, and of the former */
    u32 fitting;                 /* no packet up to that length lacks room for a rule's label */
    struct rule rules[MAX_RULES];
};

/* What other programs do to packets between our hooks, as only the packets show. */
struct signs {
    u32 note_lost, mark_lost, distrusted; /* when last, in seconds; the daemon clears them */
    u32 unanswered; /* tunnel packets sent to the device since one last came out of it */
};

struct lease {
    u64 deadline;
    u64 hashes_ports; /* the kernel's hash policy is the operator's, so the programs see to that */
};

INLINE const struct lease *read_lease(void)
{
    u32 zero = 0;
    return map_lookup(&lease, &zero);
}

INLINE u32 stored_state(void)
{
    u32 zero = 0;
    volatile u32 *state = map_lookup(&current, &zero);
    return state ? *state : 0;
}

/* A lapse changes the state, and so voids the shortcuts and the cached hops. */
INLINE u32 read_state(void)
{
    const u32 state = stored_state();
    const struct lease *held = BESIDE ? read_lease() : 0;
    if (!held)
        return state;
    /* All ones or none. After a branch, the verifier would check the whole program twice. */
    long long lapsed = held->deadline - nanoseconds();
    lapsed >>= 63;
    opaque(lapsed);
    const u32 ended = STEERS | SPREADS | MARKS | BORDER_ROUTER;
    return (state & ~(lapsed & ended)) | (lapsed & LAPSED);
}

INLINE int has_lapsed(u32 state) { return BESIDE && state & LAPSED; }

INLINE void *open_bank(u32 state)
{
    u32 number = state & BANK;
    return map_lookup(&tables, &number);
}

INLINE const struct settings *read_settings(u32 state)
{
    u32 number = state & BANK;
    return map_lookup(&settings, &number);
}

INLINE struct signs *open_signs(void)
{
    u32 zero = 0;
    return map_lookup(&signs, &zero);
}

/* Writing only a new value keeps CPUs from fighting over the word. */
INLINE void stamp(u32 *sign)
{
    u32 now = nanoseconds() / 1000000000;
    if (*sign != now)
        *sign = now;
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
