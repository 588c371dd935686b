"""The warnings, each with what to do about it. A warning about fits is given their names, and any details."""

no_result = "No result came from {fits}. {details[0]}"
no_best_estimate = (
    "There is no best estimate from {fits}. Quote only the interval ends that the data close, and bring in what else "
    "is known as priors."
)
at_limits = "In {fits}, {details:semicolons}. Do not quote those estimates: check the data, or use a fit with priors."
not_converged = (
    "Sampling failed to converge in {fits}. Do not quote those estimates: raise {details[0]}, or narrow priors."
)
far_above_K = (
    "The stock is far above its carrying capacity in {fits}, which the model cannot sustain. Look for a change in "
    "catchability or productivity, and check that the initial depletion is not held at a wrong value."
)
assumption_rejected = "{details[0]} Until then, do not quote {fits}."
rival_optimum = (
    "Quite different values fit the data almost equally well in {fits}. Read the profiles before quoting one estimate."
)
index_matched_exactly = (
    "One index is matched exactly by {fits}, and so drowns out any others. Give the indices standard errors, or weight "
    "them equally."
)
few_observations = "There are too few observations for {fits}. Take those intervals as too narrow."
last_catch_not_supplied = (
    "Many draws of {fits} leave too few fish to supply the last catch, and their projections start from zero. Check "
    "the last catches and index values."
)
other = "In {fits}: {details[0]}"
prior_conflict = (
    "The data conflict with the prior on {details:parameters} in {fits}. Check that prior and its units, and try a "
    "wider one."
)
failed_check = "The check of {details[0]:check} failed in {fits}. Do not quote those estimates. {details[1]}"
priors_decide = (
    "The data say little about {details:parameters}, which the priors decide in {fits}. Justify them, and try others."
)
vague_status = (
    "The status is very uncertain in {fits}: for {details:parameters}, the interval reaches across 1, and is open or "
    "spans more than a factor of ten. Quote the intervals, and not the estimates alone."
)

# Notes on the checks of assumptions
needs_more_than_K = (
    "This fit needs the stock at {depletion:.1f} times K in {year}, which its own curve cannot sustain. Look for a "
    "change in catchability or productivity, or an initial depletion held at a wrong value."
)
rejected_initial_depletion = (
    "The data reject the stated B/K in the first year of {stated:.3g}, and prefer about {best:.2g}. Set "
    'initial_depletion = "estimate", or leave it out.'
)
rejected_shape = (
    'The data reject the stated Bmsy/K of {stated:.3g}, and prefer about {best:.2g}. Set shape = "estimate" with no '
    "other curve, or leave the curve out."
)

# What stocks share
sharing_moves_one = (
    "Sharing {shared:listed} moves the MSY of {stock} from {before:number} to {after:number}. That rests on the "
    "assumption that {shared:premise}. If you doubt it, give this stock its own prior on {shared:listed}, which keeps "
    "it out of that pool."
)
sharing_moves_many = (
    "Sharing {shared:listed} more than doubles or halves the MSY of {count} of the {stocks} stocks. Do not quote the "
    "fits that share {shared:listed}, or an average that includes them, unless you accept that {shared:premise}."
)
