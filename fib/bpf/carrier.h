/* The label that a packet gets for the link that it leaves by, and whether the option or a tunnel
 * carries it. Only the copy changes, so that the result can be tried for size.
 */
#pragma once
#include "deflect.h"
#include "tunnel.h"

INLINE void put_label(struct packet *p, const struct action *action)
{
    struct label *label = &p->head.label;
    add_label(p);
    if (action->selector || action->length > SHORT_LABEL || label->kind != TAG) {
        clear_selector(p);
        label->kind = action->kind;
        label->selector = action->selector;
        if (action->kind == HASH)
            p->landing = action->landing;
        else
            __builtin_memcpy(label->further, action->further, sizeof label->further);
    }
    label->length = action->length ?: SHORT_LABEL;
    label->e_path_id = action->e_path_id;
    if (action->exit) {
        label->flags |= HAS_STACK;
        label->stacked = p->head.ip.destination;
        readdress(p, action->exit);
    }
}

INLINE int is_held(void *bank, const struct packet *p, u32 ifindex)
{
    return p->state & HOLDS && p->head.label.kind == HASH
        && find(bank, HELD, find_destination(p->head.ip.destination), ifindex, 0);
}

INLINE void follow_plan(void *bank, struct packet *p, const struct action *action, u32 ifindex)
{
    struct label *label = &p->head.label;
    if (action && (action->length | label->length) && !(p->slot & LAST_MEMBER))
        put_label(p, action);
    if (label->length && is_empty(label) && !is_held(bank, p, ifindex))
        remove_label(p);
}

/* The label stays, empty, so that no router further on steers the packet back here. */
INLINE void abandon_plan(struct packet *p)
{
    if (p->head.label.length) {
        clear_selector(p);
        if (!p->head.label.stacked)
            p->head.label.e_path_id = 0;
    } else if (id_tag(&p->head.ip, p->state, ID_START_TTL, ID_STOP_TTL)) {
        spoil_id(p);
    }
}

/* Leaves `landing` set if a tunnel is to carry the PathID, and returns that. */
INLINE be32 choose_carrier(void *bank, struct packet *p, const struct link *to, u32 ifindex)
{
    struct label *label = &p->head.label;
    const be32 path_id = label->selector;
    if (!(p->state & SENDS_TUNNELS) || !label->length || label->kind != HASH || to->role != CORE) {
        p->landing = 0;
    } else if (!path_id) {
        be32 *last = find(bank, LANDINGS, find_destination(p->head.ip.destination), ifindex, 0);
        p->landing = last ? *last : 0;
        if (!last && is_empty(label))
            remove_label(p);
    }
    if (p->landing) {
        clear_selector(p);
        if (is_empty(label))
            remove_label(p);
    }
    return path_id;
}

INLINE int growth_of(const struct packet *p)
{
    return p->head.label.length + (p->landing ? TUNNEL_HEADER : 0) - p->on_wire;
}

/* How long the packet may be, as it came, to fit the link once it has grown. */
INLINE u32 room_on(const struct link *to, const struct settings *set, int growth)
{
    return (growth > 0 && set->labelled_mtu < to->mtu ? set->labelled_mtu : to->mtu) - growth;
}
