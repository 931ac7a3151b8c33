/* A packet that needs more than a glance at egress. Linux has routed it by its usual route, and the
 * firewall has let it pass. Now it gets its label, and goes to the link that was chosen for it.
 */
#pragma once
#include "decide.h"
#include "send.h"
#include "spread.h"

INLINE int load_action(void *bank, struct departure *d, u32 number)
{
    const struct action *action = find(bank, ACTIONS, number, 0, 0);
    if (action) {
        d->action = *action;
        d->packet.action = number;
    }
    return action != 0;
}

/* Its label went with its tunnel. An empty one takes its place, in case it falls back. */
INLINE void count_as_labelled(struct packet *p)
{
    p->labelled = 1;
    if (has_room(p, SHORT_LABEL))
        add_label(p);
}

/* False if there is no note that still means anything, so that the packet must be decided now. */
INLINE int follow_note(void *bank, struct departure *d, u32 note)
{
    struct packet *p = &d->packet;
    const struct label *label = &p->head.label;
    if (note & BY_ACTION) {
        if (!load_action(bank, d, note & ~BY_ACTION))
            return 0;
        p->slot = slot_of(bank, p, &d->action);
        if (p->slot & SWITCHES)
            count_as_labelled(p);
        p->slot &= ~SWITCHES;
        p->account = d->action.usual_account;
    } else if (names_slot(note)) {
        p->slot = note & SLOT_BITS;
        if (note & WAS_LABELLED)
            count_as_labelled(p);
    } else if (note != SEEN) {
        struct signs *seen = open_signs();
        if (seen && d->situation.link && is_unicast(p->head.ip.destination))
            stamp(&seen->note_lost);
        return 0;
    } else if (label->kind == HASH && label->flags == WAS_INSERTED && !label->e_path_id) {
        d->situation.path_id = label->selector;
    }
    return 1;
}

/* It came in where the program is not attached, so not even its note counts. */
INLINE enum verdict pass_stranger(struct skb *skb, struct packet *p)
{
    if (p->on_wire) {
        count(UNTRUSTED);
        count(REMOVED);
        remove_label(p);
    }
    return write_packet(skb, p);
}

INLINE void depart_beside(struct skb *skb, void *bank, const struct settings *set,
                          struct departure *d)
{
    struct packet *p = &d->packet;
    if (has_lapsed(p->state)) {
        /* Stale landings serve only what tunnels still bring, where the option may not pass. */
        if ((d->situation.origin & ~SLOT_BITS) != (BY_SLOT | WAS_LABELLED))
            p->state &= ~SENDS_TUNNELS;
    } else if (!(p->slot | p->labelled) && (p->slot = spread(skb, bank, set, p))) {
        d->action.account = d->action.usual_account = p->account;
        d->situation.link = 0; /* no shortcut, since each flow has its own hop */
    }
}

/* `note` is 0 for the router's own packets, which are decided here. */
INLINE enum verdict depart(struct skb *skb, u32 state, u32 note, int unfit)
{
    struct departure *d = (struct departure *)open_copy(WORKING_COPY);
    void *bank = open_bank(state);
    const struct settings *set = read_settings(state);
    if (!d || !bank || !set)
        return let_go(skb);
    struct packet *p = &d->packet;
    const enum reading reading = read_packet(skb, p, state);
    if (reading == BAD_LABEL && !skb->ingress_ifindex)
        count(MALFORMED);
    if (reading != READ)
        return let_go(skb);
    d->situation = (struct situation){skb->ingress_ifindex, note, p->head.ip.destination};
    d->action = (struct action){};
    d->unfit = unfit;
    d->planned = d->path_id = 0;
    const struct link *from = find(bank, LINKS, skb->ingress_ifindex, 0, 0);
    if (from && note == SENT)
        return PASS;
    const int own = !skb->ingress_ifindex;
    d->from = from ? *from : (struct link){.role = own ? HOST : OTHER, .trusted = own};
    d->known = from || own;
    end_step();

    const int stacked = p->head.label.stacked && d->from.trusted && d->from.role != EXTERNAL;
    if (p->state & KNOWS_TUNNELS && !stacked && is_tunnel(skb, bank, set, IP_AT, &p->head.ip)) {
        if (!is_trusted_core(&d->from))
            return refuse_tunnel(UNTRUSTED);
        if (!names_slot(d->situation.origin))
            return let_go(skb);
    }
    if (!d->known)
        return pass_stranger(skb, p);
    end_step();
    if (!follow_note(bank, d, d->situation.origin)) {
        d->situation.link = 0; /* no shortcut, since rules decide for each flow */
        repair_icmp(skb, p);
        end_step();
        if (decide(skb, bank, set, p, &d->from) == DROP)
            return DROP;
        end_step();
        if (p->action)
            load_action(bank, d, p->action);
    }
    end_step();
    if (!p->slot)
        follow_path_id(bank, set, p, &d->from);
    end_step();
    if (BESIDE)
        depart_beside(skb, bank, set, d);
    end_step();
    d->traffic = measure(skb, IP_AT, &p->head.ip, p->on_wire);
    end_step();
    enum verdict verdict = p->slot && !d->unfit ? try_plan(skb, bank, set, d) : PASS;
    end_step();
    if (verdict == PASS && !d->planned)
        verdict = take_usual_route(skb, bank, set, d);
    end_step();
    return verdict == PASS ? finish(skb, set, d) : verdict;
}
