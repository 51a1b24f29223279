"""The linear probability model, by OLS or by Goldberger's GLS, and Fisher's discriminant."""
