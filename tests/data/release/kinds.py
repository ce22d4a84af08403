"""Each kind of object that is pickled: the recipe that makes it, and the questions put to it.

Both are expressions for `released.evaluate`. A kind whose name ends in "_used" answers its
questions before it is pickled, so that its pickle holds whatever it has cached.
"""

SIGNAL = "ff.FCTL(ff.Poisson(0.3), 4, 4)"
SERIES = "pd.Series([0.2, 0.3], ['am', 'pm'])"
DATA_ARRAY = "xr.DataArray([0.2, 0.3], [('hour', [7, 8])])"
LAZY = "da.from_array(np.array([0.2, 0.3]), 1)"
PHASES = "[ff.Poisson(0.2), ff.Poisson(0.3)]"

KINDS = {}


def attributes(names):
    return [f"it.{name}" for name in names.split()]


def equal_to(recipe):
    return [f"it == {recipe}", f"hash(it) == hash({recipe})"]


def of_distribution(law):
    calls = "pmf([0,1,2,40]) cdf(2) sf(30) ppf([0.5,0.99,1]) mean() var() std() moment(3) pgf(0.5)"
    return [f"{law}.{call}" for call in calls.split()]


def summary(law):
    return f"{law}.mean(), {law}.pmf(1), {law}.sf(25), {law}.ppf(1)"


def add_laws():
    delay = "ff.mean_delay(ff.FCTL(it, 4, 4))"
    laws = {
        "poisson": ("ff.Poisson(0.3)", ""),
        "bernoulli": ("ff.Bernoulli(0.3)", ""),
        "binomial": ("ff.Binomial(0.3, 3)", "n"),
        "geometric": ("ff.Geometric(0.3)", ""),
        "negative_binomial": ("ff.NegativeBinomial(0.3, 0.5)", ""),
        "fitted_narrow": ("ff.fit(0.3, 0.26)", ""),
        "fitted_wide": ("ff.fit(0.3, 0.6)", ""),
        "compound_poisson": ("ff.CompoundPoisson(0.2, [0, 0.5, 0.5])", "rate batch"),
        "empirical": ("ff.Empirical([0.7, 0.2, 0.1])", "pmf"),
        "empirical_from_counts": ("ff.Empirical.from_counts([0, 0, 0, 1, 0, 2, 0, 0])", "pmf"),
        "poisson_array": ("ff.Poisson([0.2, 0.6, np.nan])", ""),
        "binomial_array": ("ff.Binomial([[0.2], [0.3]], [2, 3])", "n"),
        "fitted_array": ("ff.fit([0.2, 0.3], [0.18, 0.5])", ""),
    }
    for name, (recipe, own) in laws.items():
        KINDS[name] = recipe, [*attributes(f"mean var {own}"), delay, *equal_to(recipe)]
    for name, means in {"pandas": SERIES, "xarray": DATA_ARRAY, "dask": LAZY}.items():
        KINDS[f"poisson_{name}"] = f"ff.Poisson({means})", ["it.mean", delay]
    KINDS["fitted_pandas"] = f"ff.fit({SERIES}, 0.4)", ["it.mean", delay]


MODELS = {
    "fctl": SIGNAL,
    "fctl_fractional": "ff.FCTL(ff.Geometric(0.3), 4.5, 3.25)",
    "fctl_turning": "ff.FCTL(ff.Poisson(0.3), 4, 4, turning=True)",
    "fctl_stall": "ff.FCTL(ff.Poisson(0.3), 4, 4, stall=0.1)",
    "fctl_red_arrivals": "ff.FCTL(ff.Poisson(0.3), 4, 4, red_arrivals=ff.Poisson(0.7))",
    "fctl_scipy": "ff.FCTL(stats.binom(2, 0.15), 4, 4)",
    "fctl_pattern": "ff.FCTL(platoon(), 3, 1)",
    "random_cycle": "ff.RandomCycle(ff.Poisson(0.3), {(4, 3): 0.25, (5, 5): 0.75}, stall=0.05)",
    "bulk_queue": "ff.BulkQueue(ff.Poisson(2.0), 3)",
    "bulk_queue_random": "ff.BulkQueue(ff.Poisson(1.0), ff.Empirical([0, 0.2, 0.3, 0.5]))",
}


def add_models():
    arrays = {
        "fctl_array": "ff.FCTL(ff.Poisson([[0.2], [0.6]]), [4, 5], 4)",
        "random_cycle_array": "ff.RandomCycle(ff.Poisson([0.2, 0.3]), {(4, 3): 1}, turning=True)",
        "bulk_queue_array": "ff.BulkQueue(ff.Poisson(2.0), [3, 4])",
    }
    labelled = {
        "fctl_pandas": f"ff.FCTL(ff.Poisson({SERIES}), pd.Series([4, 5], ['am', 'pm']), 4)",
        "fctl_xarray": f"ff.FCTL(ff.Poisson({DATA_ARRAY}), xr.DataArray([4, 5], dims='green'), 4)",
        "fctl_dask": f"ff.FCTL(ff.Poisson({LAZY}), 4, 4)",
        "random_cycle_pandas": f"ff.RandomCycle(ff.Poisson({SERIES}), {{(4, 3): 1}})",
        "bulk_queue_xarray": f"ff.BulkQueue(ff.Poisson({DATA_ARRAY}), 1)",
    }
    for name, recipe in (MODELS | arrays | labelled).items():
        questions = ["it.load", "it.arrivals.mean", "ff.mean_overflow(it)"]
        if name.startswith("fctl"):
            questions += [*attributes("green red turning stall"), "it.red_arrivals is None"]
        if name.startswith("random_cycle"):
            questions += ["list(it.cycles.items())", "it.turning", "it.stall"]
        if not name.startswith("bulk"):
            questions += ["ff.mean_delay(it)"]
        if name not in labelled and name != "fctl_pattern":
            questions += equal_to(recipe)
        if name in MODELS:
            questions += [summary("ff.solve(it).overflow")]
        KINDS[name] = recipe, questions


def add_methods():
    methods = {
        "contour": ("ff.Contour()", "eps nodes power_sums"),
        "contour_chosen": ("ff.Contour(eps=0.2, nodes=512)", "eps nodes power_sums"),
        "roots": ("ff.Roots()", "finder formula recover refine"),
        "roots_chosen": ("ff.Roots('lambert', recover=False)", "finder formula recover refine"),
        "matrix": ("ff.Matrix()", "iteration max_iterations"),
        "matrix_chosen": ("ff.Matrix('plain', max_iterations=5000)", "iteration max_iterations"),
    }
    for name, (recipe, own) in methods.items():
        used = f"ff.mean_overflow({SIGNAL}, method=it, rtol=1e-10)"
        KINDS[name] = recipe, [*attributes(own), used, *equal_to(recipe)]


def add_patterns():
    patterns = {
        "pattern": "platoon()",
        "pattern_shifted": "platoon().shift(3)",
        "pattern_thinned": "platoon().thin(0.5)",
        "pattern_summed": "platoon().thin(0.5) + platoon().shift(1).thin(0.3)",
        "pattern_plus_law": "platoon() + ff.Poisson(0.05)",
        "pattern_output": "ff.solve(ff.FCTL(ff.Poisson(0.2), 2, 2)).output",
        "pattern_output_used": "ff.solve(ff.FCTL(platoon(), 3, 1)).output",
    }
    questions = [
        *attributes("cycle mean shift(1).mean thin(0.5).mean"),
        "(it + it).mean",
        "(ff.Poisson(0.1) + it).mean",
        "sum(weight * np.array([law.mean for law in laws]) for weight, laws in it.components)",
        "ff.mean_overflow(ff.FCTL(ff.Pattern(it.components), 3, 1))",
        "ff.mean_delay(ff.FCTL(it, 3, 1))",
        summary("ff.solve(ff.FCTL(it, 3, 1)).overflow"),
    ]
    for name, recipe in patterns.items():
        KINDS[name] = recipe, questions


def add_solutions():
    recipes = {name: f"ff.solve({model})" for name, model in MODELS.items()}
    recipes["roots"] = f"ff.solve({SIGNAL}, 'roots')"
    recipes["matrix"] = f"ff.solve({SIGNAL}, 'matrix')"
    recipes["lattice"] = f"ff.solve({MODELS['fctl_pattern']}, 'lattice')"
    del recipes["fctl_scipy"]
    for name, recipe in recipes.items():
        questions = ["it.method", "it.model.load", *of_distribution("it.overflow")]
        questions += [summary("it.queue(0)")]
        if not name.startswith("bulk"):
            laws = "queue(2) queue() delay()"
            if name != "fctl_turning":
                laws += " effective_green"
            questions += [*map(summary, attributes(laws)), "it.prob_empty"]
        if name not in ("fctl_fractional", "random_cycle", "bulk_queue", "bulk_queue_random"):
            questions += [summary("it.delay(2)")]
        if name in ("fctl", "fctl_pattern", "roots", "matrix", "lattice"):
            questions += ["it.output.mean"]
        KINDS[f"solution_{name}"] = recipe, questions
        KINDS[f"solution_{name}_used"] = recipe, questions
    # These have cached some laws, and must work out the others from that state.
    for name in ("fctl", "fctl_pattern", "random_cycle"):
        recipe = f"[(s.queue(1), s.delay(), s)[-1] for s in [{recipes[name]}]][0]"
        KINDS[f"solution_{name}_begun"] = recipe, KINDS[f"solution_{name}"][1]


def add_distributions():
    laws = {
        "overflow": f"ff.solve({SIGNAL}).overflow",
        "delay": f"ff.solve({MODELS['fctl_fractional']}).delay()",
        "effective_green": f"ff.solve({SIGNAL}).effective_green",
        "pattern_queue": f"ff.solve({MODELS['fctl_pattern']}).queue()",
        "transient": f"ff.transient({SIGNAL}, 3).overflow[1]",
    }
    questions = [*of_distribution("it"), f"ff.transient({SIGNAL}, 2, it).overflow[1].mean()"]
    for name, recipe in laws.items():
        KINDS[f"distribution_{name}"] = recipe, questions
        KINDS[f"distribution_{name}_used"] = recipe, questions


def add_transients():
    def of_overflows(laws):
        return [f"len({laws})", f"[law.mean() for law in {laws}[::-1]]", summary(f"{laws}[1]")]

    recipes = {
        "transient": f"ff.transient({SIGNAL}, 3)",
        "transient_varied": f"ff.transient([{SIGNAL}, ff.FCTL(ff.Poisson(0.7), 3, 4)], initial=5)",
    }
    for name, recipe in recipes.items():
        KINDS[name] = recipe, ["it.mean_delay", *of_overflows("it.overflow")]
        KINDS[f"{name}_used"] = KINDS[name]
    KINDS["transient_overflows"] = f"{recipes['transient']}.overflow", of_overflows("it")


def add_networks():
    extend = "n.add_signal('new', 2), n.add_link('main', 'new', 1, 0.1)"
    questions = [
        *attributes("cycle loads links"),
        "{name: (signal.green, signal.start) for name, signal in it.signals.items()}",
        "{name: solution.queue().mean() for name, solution in it.solve().items()}",
        "ff.simulate(it, 2000, 1) == ff.simulate(network(), 2000, 1)",
        f"[({extend}, n.loads)[-1] for n in [copy.deepcopy(it)]]",
        "raised(ValueError, lambda: copy.copy(it).add_link('main', 3, share=0.3)) is not None",
    ]
    KINDS["network"] = "network()", questions
    KINDS["network_used"] = "network()", questions
    KINDS["network_optimized"] = "ff.optimize_offsets(network())", questions[:5]
    signal = [*attributes("green start arrivals.mean"), "len(it)"]
    KINDS["network_signal"] = "network().signals['main']", signal
    link = [*attributes("source target travel share"), "tuple(it)"]
    KINDS["network_link"] = "network().links[0]", link
    solved = ["list(it)", "len(it)", "it.pruning_error", "it[3].output.mean"]
    for law in ("overflow", "queue()", "delay()", "effective_green"):
        solved.append(f"[({summary(f'each.{law}')}) for each in it.values()]")
    KINDS["network_solution"] = "network().solve()", solved
    KINDS["network_solution_used"] = "network().solve()", solved


def add_results():
    result = [*attributes("value error status nodes method"), "tuple(it)"]
    for name, call in {
        "result": f"ff.mean_delay({SIGNAL}",
        "result_array": "ff.mean_overflow(ff.FCTL(ff.Poisson([0.3, 0.6, np.nan]), 4, 4)",
        "result_pandas": f"ff.mean_overflow(ff.FCTL(ff.Poisson({SERIES}), 4, 4)",
        "result_quantile": f"ff.queue_quantile({SIGNAL}, 0.95",
    }.items():
        KINDS[name] = f"{call}, full_output=True)", result
    slopes = [*attributes("value d_mean d_green d_red"), "tuple(it)"]
    KINDS["gradient"] = f"ff.gradient(ff.mean_delay, {SIGNAL})", slopes
    two_greens = "ff.FCTL(ff.Poisson(0.3), [4, 5], 4)"
    KINDS["gradient_array"] = f"ff.gradient(ff.mean_delay, {two_greens})", slopes
    estimates = attributes("mean_overflow.value mean_queue.value mean_delay.error")
    KINDS["simulation"] = f"ff.simulate({SIGNAL}, 2000)", [*estimates, "tuple(it)"]
    estimate = [*attributes("value error"), "tuple(it)"]
    KINDS["simulation_estimate"] = f"ff.simulate({SIGNAL}, 2000).mean_delay", estimate
    KINDS["simulation_network"] = "ff.simulate(network(), 2000)", ["it", "it[3].mean_delay.value"]
    plan = attributes("cycle green beta value objective rule")
    KINDS["plan"] = f"ff.allocate_green({PHASES}, 30, 4)", [*plan, "it == copy.deepcopy(it)"]
    KINDS["plan_with_cycle"] = f"ff.optimize_cycle({PHASES}, 2, bounds=(8, 14), whole=True)", plan
    timing = attributes("cycle lost_time green mean_delay_s lanes")
    best = "ff.traffic.optimize([500, 400], 1800, ['north', 'east'], cycle=40)"
    KINDS["traffic_plan"] = best, [*timing, *attributes("delay_saved_s webster.green")]
    KINDS["traffic_plan_webster"] = f"{best}.webster", timing
    KINDS["traffic_analysis"] = "ff.traffic.analyze(650, 1800, 40, 100)", ["it"]
    KINDS["traffic_analysis_array"] = "ff.traffic.analyze([650, 800], 1800, 40, 100)", ["it"]


def add_others():
    statuses = "[ff.Status.OK, ff.Status.UNSTABLE, ff.Status.NAN_INPUT, ff.Status.INACCURATE]"
    same = f"[old is new for old, new in zip(it, {statuses})]"
    KINDS["statuses"] = statuses, ["[(status.name, int(status)) for status in it]", same]
    KINDS["unstable_error"] = (
        "raised(ValueError, lambda: ff.solve(ff.FCTL(ff.Poisson(0.6), 4, 4)))",
        ["type(it) is ff.UnstableError", "isinstance(it, ValueError)", "it.args"],
    )
    KINDS["accuracy_warning"] = (
        "ff.AccuracyWarning('missed')",
        ["type(it) is ff.AccuracyWarning", "isinstance(it, RuntimeWarning)", "it.args"],
    )
    KINDS["bound_method"] = f"ff.solve({SIGNAL}).queue", [summary("it(2)")]
    KINDS["class_method"] = "ff.Empirical.from_counts", ["it([0, 1, 1, 3]).pmf"]


add_laws()
add_models()
add_methods()
add_patterns()
add_solutions()
add_distributions()
add_transients()
add_networks()
add_results()
add_others()

UNPICKLABLE = ("network().signals", f"{MODELS['random_cycle']}.cycles", "ff.approx")
