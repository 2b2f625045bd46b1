"""Which keywords, parameters and elements are honoured, which change nothing, and why not others.

Blanks in a keyword do not count, so names are compared without them.
"""

import re

from cghdg_cli.deck.reading.refusals import Refusals
from cghdg_cli.errors import closest
from cghdg_cli.formats.abaqus.cards import Card

_LOAD = "OP, AMPLITUDE, TIME DELAY"
_STEADY = "STEADY STATE, SOLVER, DIRECT, DELTMX, CETOL, MXDEM, TIME RESET, END"
# Each with the parameters that are honoured, or that change nothing in a linear steady step.
_HONOURED = {
    "HEADING": "",
    "NODE": "NSET, SYSTEM, INPUT",
    "ELEMENT": "TYPE, ELSET, INPUT",
    "NSET": "NSET, ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED, INPUT",
    "ELSET": "ELSET, GENERATE, INSTANCE, INTERNAL, UNSORTED, INPUT",
    "SURFACE": "NAME, TYPE, INTERNAL, COMBINE, INPUT, TRIM",
    "SYSTEM": "",
    "PART": "NAME",
    "END PART": "",
    "ASSEMBLY": "NAME",
    "END ASSEMBLY": "",
    "INSTANCE": "NAME, PART",
    "END INSTANCE": "",
    "MATERIAL": "NAME",
    "ELASTIC": "TYPE, MODULI",
    "HYPERELASTIC": "N, MODULI, POISSON, NEO HOOKE, MOONEY-RIVLIN, POLYNOMIAL, YEOH, OGDEN, "
    "REDUCED POLYNOMIAL, ARRUDA-BOYCE, VAN DER WAALS",
    "DENSITY": "",
    "CONDUCTIVITY": "TYPE",
    "EXPANSION": "TYPE, ZERO",
    "SOLID SECTION": "ELSET, MATERIAL, ORIENTATION, CONTROLS, OFFSET, STACK DIRECTION",
    "ORIENTATION": "NAME, SYSTEM, DEFINITION",
    "TRANSFORM": "NSET, TYPE",
    "RIGID BODY": "NSET, TIE NSET, PIN NSET, ELSET, REF NODE, ROT NODE",
    "COUPLING": "CONSTRAINT NAME, REF NODE, SURFACE",
    "KINEMATIC": "",
    "DISTRIBUTING": "WEIGHTING METHOD, COUPLING, ROTATIONAL COUPLING",
    "TIE": "NAME, POSITION TOLERANCE, ADJUST, TYPE, NO ROTATION, NO THICKNESS",
    "SPRING": "ELSET, ORIENTATION",
    "MASS": "ELSET",
    "ROTARY INERTIA": "ELSET",
    "AMPLITUDE": "NAME, TIME, DEFINITION, SHIFTX, SHIFTY, SMOOTH",
    "INITIAL CONDITIONS": "TYPE",
    "PHYSICAL CONSTANTS": "ABSOLUTE ZERO, STEFAN BOLTZMANN, UNIVERSAL GAS CONSTANT, NEWTON GRAVITY",
    "STEP": "NAME, INC, INCF, NLGEOM, PERTURBATION, AMPLITUDE, UNSYMM, EXTRAPOLATION, SOLVER, "
    "CONVERT SDI",
    "END STEP": "",
    "STATIC": "SOLVER, DIRECT, TIME RESET",
    "HEAT TRANSFER": _STEADY,
    "COUPLED TEMPERATURE-DISPLACEMENT": f"{_STEADY}, CREEP",
    "UNCOUPLED TEMPERATURE-DISPLACEMENT": _STEADY,
    "FREQUENCY": "SOLVER, STORAGE, GLOBAL, EIGENSOLVER, NORMALIZATION, SIM, ACOUSTIC COUPLING",
    "BOUNDARY": f"{_LOAD}, FIXED, TYPE",
    "CLOAD": f"{_LOAD}, FOLLOWER",
    "CFLUX": _LOAD,
    "DLOAD": f"{_LOAD}, FOLLOWER, CONSTANT RESULTANT",
    "DSLOAD": f"{_LOAD}, FOLLOWER, CONSTANT RESULTANT",
    "DFLUX": _LOAD,
    "DSFLUX": _LOAD,
    "FILM": f"{_LOAD}, FILM AMPLITUDE",
    "SFILM": f"{_LOAD}, FILM AMPLITUDE",
    "TEMPERATURE": _LOAD,
    "RESTART": "WRITE, FREQUENCY, OVERLAY, NUMBER INTERVAL, TIME MARKS",
}
# The only values that some parameters may have.
_VALUES = {
    ("SURFACE", "TYPE"): "ELEMENT, NODE",
    ("SURFACE", "COMBINE"): "UNION",
    ("ORIENTATION", "DEFINITION"): "COORDINATES",
    ("TRANSFORM", "TYPE"): "R, C",
    ("DISTRIBUTING", "WEIGHTINGMETHOD"): "UNIFORM",
    ("DISTRIBUTING", "COUPLING"): "CONTINUUM",
    ("AMPLITUDE", "DEFINITION"): "TABULAR, SMOOTH STEP",
    ("AMPLITUDE", "TIME"): "STEP TIME, TOTAL TIME",
    ("INITIALCONDITIONS", "TYPE"): "TEMPERATURE",
    ("BOUNDARY", "TYPE"): "DISPLACEMENT",
}
# Output requests, solver controls, and what only a transient step would use.
_IDLE = (
    "NODE FILE, EL FILE, NODE PRINT, EL PRINT, NODE OUTPUT, ELEMENT OUTPUT, SECTION PRINT, "
    "SECTION FILE, FACE PRINT, CONTACT FILE, CONTACT PRINT, CONTACT OUTPUT, ENERGY OUTPUT, "
    "ENERGY PRINT, ENERGY FILE, MODAL OUTPUT, MODAL PRINT, MODAL FILE, INTEGRATED OUTPUT, "
    "INTEGRATED OUTPUT SECTION, OUTPUT, PREPRINT, PRINT, MONITOR, FILE FORMAT, TIME POINTS, "
    "CONTROLS, SOLVER CONTROLS, SOLUTION TECHNIQUE, SECTION CONTROLS, HOURGLASS STIFFNESS, "
    "RADIATION OUTPUT, RADIATION PRINT, RADIATION FILE, INCREMENTATION OUTPUT, DIAGNOSTICS, "
    "SPECIFIC HEAT, LATENT HEAT, DAMPING, DEPVAR"
)
_OF_MATERIALS = {
    "Materials are linear and elastic. Remove it if the stress stays in that range.": (
        "PLASTIC, DEFORMATION PLASTICITY, CYCLIC HARDENING, CREEP, VISCOELASTIC, HYPERFOAM, "
        "USER MATERIAL, MULLINS EFFECT, MOHR COULOMB, DRUCKER PRAGER, CHANGE PLASTIC"
    ),
    "Give the constants that were fitted to the data.": (
        "UNIAXIAL TEST DATA, BIAXIAL TEST DATA, PLANAR TEST DATA, VOLUMETRIC TEST DATA"
    ),
}
_REASONS = _OF_MATERIALS | {
    "Contact is not solved. If the parts stay bonded, use *TIE.": (
        "CONTACT, CONTACT PAIR, CONTACT INCLUSIONS, CONTACT EXCLUSIONS, CONTACT DAMPING, GAP, "
        "CONTACT PROPERTY ASSIGNMENT, CONTACT CONTROLS, SURFACE INTERACTION, SURFACE BEHAVIOR, "
        "FRICTION, GAP CONDUCTANCE, CLEARANCE, CHANGE FRICTION, CHANGE SURFACE BEHAVIOR"
    ),
    "Shells, membranes and beams are not solved. Mesh the part with solid elements.": (
        "SHELL SECTION, SHELL GENERAL SECTION, MEMBRANE SECTION, BEAM SECTION, NORMAL, "
        "BEAM GENERAL SECTION, NODAL THICKNESS, SHELL TO SOLID COUPLING"
    ),
    "The steps that run are *STATIC, *FREQUENCY and steady heat transfer.": (
        "DYNAMIC, MODAL DYNAMIC, STEADY STATE DYNAMICS, BUCKLE, VISCO, COMPLEX FREQUENCY, CFD, "
        "ELECTROMAGNETICS, SENSITIVITY, NO ANALYSIS, GEOSTATIC, SOILS, SUBSTRUCTURE GENERATE"
    ),
    "Radiation is nonlinear. Replace it by a *FILM with an equivalent coefficient.": (
        "RADIATE, SRADIATE, VIEW FACTOR"
    ),
    "Nodes are joined only by *TIE, *RIGID BODY and *COUPLING. Use one of those.": (
        "EQUATION, MPC, KINEMATIC COUPLING, DISTRIBUTING COUPLING, CYCLIC SYMMETRY MODEL, "
        "EMBEDDED ELEMENT, CONNECTOR SECTION, PRE-TENSION SECTION"
    ),
    "Write each as a step of its own.": "LOAD CASE, END LOAD CASE",
}
_NO_EFFECT = "Remove it if the answer does not depend on it."
# Gmsh writes edges as trusses. They pass as long as they have no section.
_ELEMENTS = re.compile(
    r"(?:D?C3D|CP[ES]|D?CAX|DC2D)\d+[RHIMTS]*|SPRING[12A]|MASS|ROTARYI|T[23]D[23]"
)
PROCEDURES = {
    "STATIC": "elasticity",
    "FREQUENCY": "modes",
    "HEATTRANSFER": "heat",
    "COUPLEDTEMPERATURE-DISPLACEMENT": "thermoelasticity",
    "UNCOUPLEDTEMPERATURE-DISPLACEMENT": "thermoelasticity",
}


def squeezed(text: str) -> str:
    return "".join(text.split()).upper()


def _listed(text: str) -> dict[str, str]:
    return {squeezed(name): name.strip() for name in text.split(",")}


def value(card: Card, name: str, default: str = "") -> str:
    """A parameter that is one of several fixed words."""
    return squeezed(card.parameters.get(name, "")) or default


def element_name(card: Card) -> str:
    return value(card, "TYPE")


def _screen_parameters(card: Card, spelled: str, refusals: Refusals) -> None:
    known = _listed(_HONOURED[spelled])
    for name in list(card.parameters):
        # Abaqus lets a parameter be shortened.
        whole = (
            [name] if name in known else [k for k in known if len(name) > 2 and k.startswith(name)]
        )
        if len(whole) != 1:
            refusals.add(card, f"*{spelled} with {card.spelled(name)}", _NO_EFFECT)
            continue
        card.parameters[whole[0]] = card.parameters.pop(name)
        allowed = _VALUES.get((card.keyword, whole[0]), "NEW, MOD" * (whole[0] == "OP"))
        if allowed and value(card, whole[0]) not in _listed(allowed):
            what = f"*{spelled} with {known[whole[0]]}={card.parameters[whole[0]].upper()}"
            refusals.add(card, what, f"It may be: {allowed}.")
    if "NLGEOM" in card.parameters and value(card, "NLGEOM") != "NO":
        remedy = "If strains and rotations are small, remove it or write NLGEOM=NO."
        refusals.add(card, "NLGEOM", f"The analysis is linear. {remedy}")
    if "STEADYSTATE" in known and "STEADYSTATE" not in card.parameters:
        remedy = "Add STEADY STATE to get the state that it tends to."
        refusals.add(card, f"a transient step (*{spelled} without STEADY STATE)", remedy)


def screen(cards: list[Card], refusals: Refusals) -> None:
    """Refuses each keyword and parameter that would otherwise be passed over."""
    honoured, idle = _listed(",".join(_HONOURED)), _listed(_IDLE)
    refused = {
        name: (spelled, reason)
        for reason, names in _REASONS.items()
        for name, spelled in _listed(names).items()
    }
    of_materials, in_use = _listed(",".join(_OF_MATERIALS.values())), True
    used = {card.parameters.get("MATERIAL", "").casefold() for card in cards}
    for card in cards:
        if card.keyword == "MATERIAL":
            in_use = card.parameters.get("NAME", "").casefold() in used
        # Abaqus/CAE writes all materials, and PrePoMax an empty card for each kind of load.
        if (card.keyword in of_materials and not in_use) or (
            card.keyword == "RADIATE" and value(card, "OP") == "NEW" and not card.data
        ):
            continue
        if card.keyword in honoured:
            _screen_parameters(card, honoured[card.keyword], refusals)
        elif card.keyword in refused:
            refusals.add(card, f"*{refused[card.keyword][0]}", refused[card.keyword][1])
        elif card.keyword not in idle:
            meant = closest(card.keyword, honoured)
            alike = meant and abs(len(meant) - len(card.keyword)) < 3
            hint = f"Did you mean *{honoured[meant]}? " if meant and alike else ""
            refusals.add(card, f"the keyword *{card.spelled(card.keyword)}", hint + _NO_EFFECT)
        name = element_name(card) if card.keyword == "ELEMENT" else ""
        if name and not _ELEMENTS.fullmatch(name):
            remedy = "Use solid, plane or axisymmetric ones: beams and shells are not solved."
            refusals.add(card, f"the element {name}", remedy)
