"""What Gridsight answers: reports, verdicts, plans and the records on the output topics."""
