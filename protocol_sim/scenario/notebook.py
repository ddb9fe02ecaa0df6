"""A scenario as a notebook shows it."""

from html import escape

from protocol_sim.scenario.model.fields import Section
from protocol_sim.scenario.model.settings import Settings
from protocol_sim.scenario.model.values import clipped, given, toml_text


def settings_html(scenario: Settings) -> str:
    """The keys that were set, spelt as `replace` takes them."""
    keys = {"schemes": scenario.schemes, "frames": scenario.frames, "seed": scenario.seed}
    for name, value in given(scenario).items():
        if isinstance(value, Section | dict):
            table = given(value) if isinstance(value, Section) else value
            keys |= {f"{name}.{key}": entry for key, entry in table.items()}
        elif name != "title":
            keys[name] = value
    rows = "".join(
        f'<tr><th style="text-align: left">{escape(key)}</th><td style="text-align: left">'
        f"<code>{escape(clipped(toml_text(value), 300))}</code></td></tr>"
        for key, value in keys.items()
    )
    note = "<p><small>Every other key has its default.</small></p>"
    return cell_output(scenario.title, f"<table>{rows}</table>", note)


def cell_output(title: str, *parts: str) -> str:
    """HTML under a title. The classes keep a notebook from reading a `$` as a formula's start."""
    heading = f"<p><b>{escape(title)}</b></p>" if title else ""
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{"".join(parts)}</div>'
