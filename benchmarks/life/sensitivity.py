"""The gain of soh-aware when the cells do not wear as the BMS and dispatch believe. One unit."""

from lives import ONE_UNIT, live, overrides

from storage_sim.ageing.settings import LawSettings

TRUE_LAWS = (
    {},
    {"cycle_life": 3000},
    {"cycle_life": 6000},
    {"float_life_years": 11},
    {"float_life_years": 20},
    {"acceleration": 0},
    {"corrosion_doubling_k": 15},
)


def main():
    given = ONE_UNIT | {"life.years": 30, "life.window_s": 21_600} | overrides(__doc__)
    print("true law | equal | soh-aware | bound | gain | of the bound's | SOH error (points)")
    for law in TRUE_LAWS:
        keys = given | {f"ageing.{name}": value for name, value in law.items()}
        keys |= {f"ageing.believed.{name}": getattr(LawSettings(), name) for name in law}
        courses, bounds = zip(
            *(
                live(keys | {"dispatch.strategy": name}, to_first_retirement=True)
                for name in ("equal", "soh-aware")
            ),
            strict=True,
        )
        equal, aware = (min(course.record.retirements)[0] for course in courses)
        print(
            f"{law or 'as believed'} | {equal:.2f} | {aware:.2f} | {max(bounds):.2f} | "
            f"{aware - equal:.2f} | {(aware - equal) / (max(bounds) - equal):.0%} | "
            f"{courses[1].record.window_mean('soh_error_mean_pct'):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
