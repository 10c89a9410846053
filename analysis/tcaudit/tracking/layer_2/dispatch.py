"""Hands the events of SDAP, reflective QoS and the UL buffer to the parts that follow them."""

from dataclasses import replace

from tcaudit.model.clock import Mark
from tcaudit.model.events import EndMarker, FlowsMapped, Reconfigured, ReflectiveMark, UeEvent, UlQueueing
from tcaudit.tracking.layer_2.derived_rules import DerivedRules
from tcaudit.tracking.layer_2.flow_mapping import FlowMapping
from tcaudit.tracking.loop.mode_b import ModeB
from tcaudit.tracking.loop.sessions import LoopSessions
from tcaudit.tracking.ue.state import UeState

LAYER_2_EVENTS = (UlQueueing, ReflectiveMark, EndMarker, FlowsMapped, Reconfigured)


def follow_drbs(state: UeState) -> None:
    if not any(bearer.on_air and bearer.nr for bearer in state.bearers):
        state.flow_mapping = None
        return
    state.flow_mapping = state.flow_mapping or FlowMapping()
    state.flow_mapping.on_bearers(state.bearers, complete=state.bearers_complete)


def on_layer_2_event(event: UeEvent, state: UeState, loops: LoopSessions) -> None:
    mapping = state.flow_mapping
    in_mode_a = state.loop == "closed" and state.mode == "A"  # it loops below SDAP, so any octet is data
    if isinstance(event, UlQueueing):
        for loopback in loops.running:
            loopback.discard_check.queued.append(event)
    elif isinstance(event, FlowsMapped) and mapping:
        mapping.on_rrc(event)
    elif isinstance(event, Reconfigured) and mapping:
        mapping.on_reconfigured(Mark(event.frame, event.time))
    elif isinstance(event, EndMarker) and mapping and (event.certain or not in_mode_a):
        mapping.on_end_marker(event)
    elif isinstance(event, ReflectiveMark) and not in_mode_a:
        _on_mark(event, state, loops)


def _on_mark(mark: ReflectiveMark, state: UeState, loops: LoopSessions) -> None:
    loops.tick(mark.time)
    sure = state.loop == "closed" or (state.loop == "open" and not loops.draining)  # that SDAP got it
    if mark.rdi and state.flow_mapping:
        state.flow_mapping.on_rdi(mark if sure else replace(mark, may_ignore_rdi=True))
    if mark.rqi:
        session = next((one for one in state.sessions if one.id == mark.bearer.session), None)
        state.derived_rules = state.derived_rules or DerivedRules()
        state.derived_rules.on_rqi(mark, session, sure=sure)
        if isinstance(loops.loopback, ModeB):
            loops.loopback.leave_hot_path()
