"""The checks that numbers and labelled arrays pass on their way in. It imports nothing of ours."""
